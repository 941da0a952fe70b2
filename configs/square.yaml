# A weak-error study in 2D: a channel, periodic along x and with reflecting walls at y = 0 and y = 1.

domain:
  size: [2, 1]                      # two lengths make it 2D; each rectangle is cut into two triangles
  boundary: [periodic, reflecting]

model:
  particles: 1e9                    # every cell must hold many particles; `dkdg check` shows how many
  initial: 1 + 0.4*sin(pi*x) + y

space: {penalty: 30}

time: {end: 0.05, steps: 100, scheme: midpoint}

observables:
  f: cos(pi*x + 0.5)*cos(pi*y)

# The particles' variance in a box has a closed form, which `reference: auto` finds.
ensemble:
  estimator: control-variate
  paths: 512

study:
  - domain.cells: [[6, 3], [8, 4], [12, 6], [16, 8], [24, 12]]    # per axis
  - space.degree: [1, 2]
