# Figure 2 of Arora, Cornalba and Shardlow: the variance of the mass in half of the circle.
# The observable jumps, which holds the order near 1 at any degree. Against degrees of freedom,
# degree 2 still wins.

domain: {size: 2*pi}

model:
  particles: 5e5
  diffusivity: 1            # the authors' results are for 1, although their text says 1/2
  initial: 1 + 0.35*sin(2*x + 0.4) + 0.25*cos(3*x - 0.7)

space: {penalty: 10, data: interpolate}

time: {end: 0.1, steps: 400, scheme: euler}

observables:
  # 1 on (pi/2, 3 pi/2]. Nodes fall on both jumps, and the 1e-9 keeps rounding from choosing their side.
  f: (x > pi/2 + 1e-9) * (x <= 3*pi/2 + 1e-9)

ensemble: {paths: 500000}

study:
  - domain.cells: [6, 8, 10, 12, 16, 20, 24, 28, 32]
  - space.degree: [1, 2]
