"""What one would write for a periodic square instead: a pseudo-spectral solver, batched and compiled by JAX.

usage: jax_solver.py POINTS PATHS STEPS

Prints, as JSON, its unknown-steps a CPU second, and the mean of the benchmark's wave at the end.
"""

import json
import sys
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from cases import CORE, DIFFUSIVITY, DT, MANY_PARTICLES, STRENGTH

jax.config.update("jax_enable_x64", True)


def solve(points: int, paths: int, steps: int) -> dict[str, float]:
    """Diffusion is integrated exactly, and the interaction and the noise by Euler's step: five transforms in all."""
    area = (2 * np.pi / points) ** 2
    x = 2 * np.pi * np.fft.fftfreq(points)
    numbers = np.array(np.meshgrid(x * points / (2 * np.pi), np.arange(points // 2 + 1), indexing="ij"))
    damping = np.exp(-DIFFUSIVITY * DT * (numbers**2).sum(axis=0))
    gradient = np.where(abs(numbers) < points / 2, 1j * numbers, 0)[:, np.newaxis]
    kernel = area * np.fft.rfft2(STRENGTH * np.exp(-((np.hypot(x[:, np.newaxis], x) / CORE) ** 3)))
    variance = 2 * DIFFUSIVITY * DT / (MANY_PARTICLES * area)

    def step(index: Any, waves: Any) -> Any:
        density = jnp.fft.irfft2(waves, (points, points))
        uphill = jnp.fft.irfft2(gradient * kernel * waves, (points, points))
        # Like dkdg, it draws its normals in single precision.
        normals = jax.random.normal(jax.random.fold_in(jax.random.key(1), index), uphill.shape, jnp.float32)
        flux = DT * density * uphill + jnp.sqrt(variance * jnp.maximum(density, 0)) * normals
        return damping * (waves + (gradient * jnp.fft.rfft2(flux)).sum(axis=0))

    profile = (1 + 0.35 * np.sin(2 * x + 0.4) + 0.25 * np.cos(3 * x - 0.7)) / (2 * np.pi) ** 2
    start = jnp.fft.rfft2(np.broadcast_to(profile[:, np.newaxis], (paths, points, points)))
    advance = jax.jit(lambda waves: jax.lax.fori_loop(0, steps, step, waves)).lower(start).compile()
    began = time.process_time()
    waves = advance(start).block_until_ready()
    seconds = time.process_time() - began
    density = np.fft.irfft2(np.asarray(waves), (points, points)).mean(axis=0)
    wave = np.sin(2 * x + 1.1) + 0.8 * np.cos(3 * x - 0.4)
    return {"rate": points**2 * paths * steps / seconds, "mean": float(area * wave @ density.sum(axis=1))}


if __name__ == "__main__":
    print(json.dumps(solve(*map(int, sys.argv[1:]))))
