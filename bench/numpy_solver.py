"""The scheme in NumPy and SciPy, as fast as they allow: all paths in one array, and one factorisation.

Every cube of the box is alike, so an operator is a sum of Kronecker products of a cyclic shift and a small block.
"""

import itertools
import math
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sparse
from cases import DIFFUSIVITY, DT, PARTICLES, Array, Case, Sample, density, observable
from scipy.sparse.linalg import splu


def gauss(vertices: Array, points: int) -> tuple[Array, Array]:
    """Points in a simplex, and weights that sum to 1."""
    if len(vertices) == 1:
        return vertices, np.ones(1)
    t, w = np.polynomial.legendre.leggauss(points)
    t = (t + 1) / 2
    base, base_weights = gauss(vertices[1:], points)
    x = vertices[0] + t[:, None, None] * (base - vertices[0])
    weights = np.outer(w * t ** (len(vertices) - 2), base_weights).ravel()
    return x.reshape(-1, vertices.shape[1]), weights / weights.sum()


def noise_rule(vertices: Array, degree: int) -> tuple[Array, Array]:
    """The same few points as dkdg's, so that neither does more work."""
    corners = len(vertices)
    if corners == 2:
        return gauss(vertices, degree + 1)
    orbits = {
        (3, 1): [(1 / 6, 1 / 3)],
        (4, 1): [((5 - 5**0.5) / 20, 1 / 4)],
        (3, 2): [(0.4459484909159649, 0.2233815896780115), (0.0915762135097707, 0.1099517436553219)],
    }[corners, degree]
    barycentric = np.vstack([a + (1 - corners * a) * np.eye(corners) for a, _ in orbits])
    return barycentric @ vertices, np.repeat([w for _, w in orbits], corners)


class Simplex:
    """One of a cube's simplices, with polynomials that are orthonormal on it."""

    def __init__(self, vertices: Array, degree: int) -> None:
        self.vertices, self.dim = vertices, vertices.shape[1]
        self.volume = abs(np.linalg.det(vertices[1:] - vertices[0])) / math.factorial(self.dim)
        self.powers = np.array(
            [p for total in range(degree + 1) for p in np.ndindex(*[degree + 1] * self.dim) if sum(p) == total]
        )
        self.inverse = np.linalg.inv(vertices[1:] - vertices[0])
        self.mix: Array = np.eye(len(self.powers))
        x, w = gauss(vertices, degree + 2)
        self.mix = np.linalg.inv(np.linalg.cholesky(self.volume * (self.values(x).T * w) @ self.values(x))).T

    def values(self, x: Array) -> Array:
        return np.asarray((((x - self.vertices[0]) @ self.inverse)[:, None] ** self.powers).prod(axis=2) @ self.mix)

    def slopes(self, x: Array, direction: Array) -> Array:
        """By a complex step."""
        return np.asarray(self.values(x + 1e-100j * direction).imag * 1e100)


class Box:
    def __init__(self, case: Case) -> None:
        self.case, self.h, dim = case, 2 * np.pi / case.side, case.dim
        walks = [
            np.vstack([np.zeros(dim), np.eye(dim)[list(order)]]).cumsum(axis=0)
            for order in itertools.permutations(range(dim))
        ]
        self.simplices = [Simplex(self.h * walk, case.degree) for walk in walks]
        self.modes, self.flux_modes = math.comb(case.degree + dim, dim), math.comb(case.degree - 1 + dim, dim)
        count, n, m = len(walks), self.modes, self.flux_modes
        self.stiffness: dict[tuple[int, ...], Array] = defaultdict(lambda: np.zeros((count, n, count, n)))
        self.gradient: dict[tuple[int, ...], Array] = defaultdict(lambda: np.zeros((count, dim, m, count, n)))
        for k, simplex in enumerate(self.simplices):
            x, w = gauss(simplex.vertices, case.degree + 2)
            for axis, direction in enumerate(np.eye(dim)):
                slopes = simplex.slopes(x, direction)
                self.stiffness[(0,) * dim][k, :, k] += simplex.volume * (slopes.T * w) @ slopes
                self.gradient[(0,) * dim][k, axis, :, k] += simplex.volume * (simplex.values(x)[:, :m].T * w) @ slopes
            for side in range(dim + 1):
                self.add_side(k, side)

    def neighbour(self, k: int, facet: Array) -> tuple[int, tuple[int, ...]]:
        for shift in itertools.product((-1, 0, 1), repeat=self.case.dim):
            for other, simplex in enumerate(self.simplices):
                gaps = np.abs(simplex.vertices[:, None] + self.h * np.array(shift) - facet).max(axis=2)
                if (other != k or any(shift)) and (gaps.min(axis=0) < 1e-9).all():
                    return other, shift
        raise ValueError("a facet has no neighbour")

    def add_side(self, k: int, side: int) -> None:
        """The terms whose test function lives on simplex k."""
        own, dim, p = self.simplices[k], self.case.dim, self.case.degree
        facet = np.delete(own.vertices, side, axis=0)
        outward = own.inverse.sum(axis=1) if side == 0 else -own.inverse[:, side - 1]
        area, normal = dim * own.volume * np.linalg.norm(outward), outward / np.linalg.norm(outward)
        tau = p * (p + dim - 1) * (dim + 1) / dim * area / own.volume
        x, w = gauss(facet, p + 2)
        test, test_slope = area * own.values(x).T * w, area * own.slopes(x, normal).T * w
        for sign, (other, shift) in ((1, (k, (0,) * dim)), (-1, self.neighbour(k, facet))):
            there = x - self.h * np.array(shift)
            jump, slope = sign * self.simplices[other].values(there), self.simplices[other].slopes(there, normal)
            self.stiffness[shift][k, :, other] += tau * test @ jump - (test_slope @ jump + test @ slope) / 2
            self.gradient[shift][k, :, :, other] -= normal[:, None, None] * (test[: self.flux_modes] @ jump) / 2

    def spread(self, blocks: dict[tuple[int, ...], Array]) -> Any:
        terms = []
        for shift, block in blocks.items():
            term = sparse.csr_matrix(block.reshape(-1, len(self.simplices) * self.modes))
            for step in reversed(shift):
                term = sparse.kron(np.roll(np.eye(self.case.side), step, axis=1), term, format="csr")
            terms.append(term)
        return sum(terms[1:], terms[0])

    def project(self, f: Callable[[Array], Array]) -> Array:
        """Of a function of x alone."""
        columns = []
        for simplex in self.simplices:
            x, w = gauss(simplex.vertices, 10)
            columns.append(
                simplex.volume * (f(self.h * np.arange(self.case.side)[:, None] + x[:, 0]) * w) @ simplex.values(x)
            )
        return np.repeat(np.hstack(columns), self.case.side ** (self.case.dim - 1), axis=0).ravel()


def factor_in_place(blocks: Array) -> None:
    """Cholesky on [cell, i, j, path], looping only over the few entries of a block."""
    size = blocks.shape[1]
    for j in range(size):
        np.sqrt(np.maximum(blocks[:, j, j], 1e-300), out=blocks[:, j, j])
        blocks[:, j + 1 :, j] /= blocks[:, j, j, None]
        for i in range(j + 1, size):
            blocks[:, i, j + 1 : i + 1] -= blocks[:, i, j, None] * blocks[:, j + 1 : i + 1, j]


def sample(case: Case, paths: int) -> Sample:
    box = Box(case)
    step = (sparse.identity(case.cells * box.modes) + DT * DIFFUSIVITY * box.spread(box.stiffness)).tocsc()
    divergence = (math.sqrt(2 * DIFFUSIVITY * DT / PARTICLES) * box.spread(box.gradient).T).tocsr()
    solve = (
        np.linalg.inv(step.toarray()).__matmul__
        if case.dim == 1
        else splu(step, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
    )
    # The simplices are congruent and their bases alike, so one table serves them all.
    simplex, m = box.simplices[0], box.flux_modes
    x, w = noise_rule(simplex.vertices, case.degree)
    at_points = simplex.values(x)
    products = (simplex.volume * w * at_points.T[:m, None] * at_points.T[None, :m]).reshape(m * m, -1)
    mean, phi = box.project(lambda x: density(x, case.dim)), box.project(observable)

    state, generator, started = np.repeat(mean[:, None], paths, axis=1), np.random.default_rng(1), time.perf_counter()
    for _ in range(case.steps):
        rho = at_points @ state.reshape(case.cells, box.modes, paths)
        blocks = (products @ np.maximum(rho, 0, out=rho)).reshape(case.cells, m, m, paths)
        factor_in_place(blocks)
        flux = generator.standard_normal((case.cells, case.dim, m, paths))
        for i in reversed(range(m)):
            flux[:, :, i] *= blocks[:, None, i, i]
            for j in range(i):
                flux[:, :, i] += blocks[:, None, i, j] * flux[:, :, j]
        state = solve(state + divergence @ flux.reshape(-1, paths))
    seconds = time.perf_counter() - started
    for _ in range(case.steps):
        mean = solve(mean)
    return Sample(case.cells * case.steps * paths / seconds, float(phi @ mean), phi @ state)
