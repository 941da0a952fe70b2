"""The scheme as one would write it in DOLFINx: a path at a time, assembling the noise's blocks at every step.

DOLFINx has no periodic meshes, so this solves the same case between walls.
"""

import logging
import math
import time
from typing import Any

import numpy as np
import scipy.sparse as sparse
import ufl
from cases import DIFFUSIVITY, DT, PARTICLES, Case, Sample
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from scipy.sparse.linalg import splu

# A first run compiles the forms, and would bury the tables under the compiler's commands.
logging.disable(logging.INFO)


def make_box(case: Case) -> Any:
    corners, cells = [np.zeros(case.dim), np.full(case.dim, 2 * np.pi)], [case.side] * case.dim
    if case.dim == 1:
        return mesh.create_interval(MPI.COMM_SELF, case.side, [0, 2 * np.pi])
    return (mesh.create_rectangle if case.dim == 2 else mesh.create_box)(MPI.COMM_SELF, corners, cells)


def to_scipy(assembled: Any) -> Any:
    assembled.assemble()
    offsets, columns, values = assembled.getValuesCSR()
    return sparse.csr_matrix((values, columns, offsets), shape=assembled.getSize())


def assemble(form: Any) -> Any:
    return to_scipy(petsc.assemble_matrix(fem.form(form)))


def sample(case: Case, paths: int) -> Sample:
    box, p, dim = make_box(case), case.degree, case.dim
    make_space = getattr(fem, "functionspace", None) or fem.FunctionSpace
    space, flux_space = make_space(box, ("DG", p)), make_space(box, ("DG", p - 1))
    u, v, f, g = (
        ufl.TrialFunction(space),
        ufl.TestFunction(space),
        ufl.TrialFunction(flux_space),
        ufl.TestFunction(flux_space),
    )
    normal, x = ufl.FacetNormal(box), ufl.SpatialCoordinate(box)[0]
    volume = (2 * np.pi) ** dim / case.cells
    tau = p * (p + dim - 1) * (dim + 1) / dim * (ufl.FacetArea(box)("+") if dim > 1 else 1) / volume
    jumps = ufl.jump(u, normal), ufl.jump(v, normal)
    across = (
        tau * ufl.inner(*jumps) - ufl.inner(jumps[0], ufl.avg(ufl.grad(v))) - ufl.inner(jumps[1], ufl.avg(ufl.grad(u)))
    )
    mass = assemble(u * v * ufl.dx)
    solve = splu(
        (mass + DT * DIFFUSIVITY * assemble(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + across * ufl.dS)).tocsc()
    ).solve

    # Flux unknowns are put in the order of their cells, so that a block-diagonal matrix is an array of blocks.
    by_cell = np.array([flux_space.dofmap.cell_dofs(cell) for cell in range(case.cells)])
    rows, columns = np.repeat(by_cell, by_cell.shape[1], axis=1).ravel(), np.tile(by_cell, by_cell.shape[1]).ravel()

    def blocks_of(matrix: Any) -> Any:
        return np.asarray(matrix[rows, columns]).reshape(case.cells, by_cell.shape[1], -1)

    inverse_mass = sparse.block_diag(np.linalg.inv(blocks_of(assemble(f * g * ufl.dx))))
    gradients = [
        assemble(u.dx(axis) * g * ufl.dx - jumps[0][axis] * ufl.avg(g) * ufl.dS)[by_cell.ravel()] for axis in range(dim)
    ]
    divergence = (
        math.sqrt(2 * DIFFUSIVITY * DT / PARTICLES)
        * sparse.hstack([gradient.T @ inverse_mass for gradient in gradients]).tocsr()
    )

    fine = ufl.dx(metadata={"quadrature_degree": 14})
    density = (1 + 0.35 * ufl.sin(2 * x + 0.4) + 0.25 * ufl.cos(3 * x - 0.7)) / (2 * np.pi) ** dim
    initial = splu(mass.tocsc()).solve(fem.assemble_vector(fem.form(density * v * fine)).array)
    phi = fem.assemble_vector(fem.form((ufl.sin(2 * x + 1.1) + 0.8 * ufl.cos(3 * x - 0.4)) * v * fine)).array.copy()

    rho = fem.Function(space)
    weighted = fem.form(ufl.max_value(rho, 0) * f * g * ufl.dx(metadata={"quadrature_degree": max(3 * p - 2, 2)}))
    matrix = petsc.create_matrix(weighted)
    generator, values, started = np.random.default_rng(1), [], time.perf_counter()
    for _ in range(paths):
        rho.x.array[:] = initial
        for _ in range(case.steps):
            matrix.zeroEntries()
            petsc.assemble_matrix(matrix, weighted)
            factors = np.linalg.cholesky(blocks_of(to_scipy(matrix)))
            flux = factors @ generator.standard_normal((*by_cell.shape, dim))
            rho.x.array[:] = solve(mass @ rho.x.array + divergence @ flux.transpose(2, 0, 1).ravel())
        values.append(phi @ rho.x.array)
    seconds = time.perf_counter() - started
    for _ in range(case.steps):
        initial = solve(mass @ initial)
    return Sample(case.cells * case.steps * paths / seconds, float(phi @ initial), np.array(values))
