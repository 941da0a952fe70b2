# Attracting particles, whose noise grows into a cluster. How far has it got, on average? The control
# variate gains little past such an instability, so most paths are run on coarse meshes instead.
# See levels-mean-order.png.

domain: {size: 2*pi, cells: 128}    # the finest level; the others have 64, 32, 16 and 8 cells

model:
  particles: 1e5
  interaction: -7*cos(x)

time: {end: 2, steps: 4096}         # each level down takes a quarter of the steps

observables: {a: cos(x), b: sin(x)}
moments: []
functionals:
  order: sqrt(a^2 + b^2)            # 0 for a uniform density, and 1 for a point

ensemble:
  estimator: multilevel
  levels: 5
  tolerance: 5e-4                   # the standard error, by which the paths are shared out
  paths: 1e7                        # the most on any level
