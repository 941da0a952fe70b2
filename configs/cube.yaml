# A weak-error study in 3D: a closed box. Each small cube is cut into six tetrahedra.

domain:
  size: [1, 1, 1]
  boundary: reflecting

model:
  particles: 1e10
  initial: 1 + 0.5*cos(pi*z)

space: {degree: 2}

time: {end: 0.05, scheme: midpoint}

observables:
  f: cos(pi*x)*cos(pi*y) + cos(pi*z)

# With the control variate a few paths are enough. `tolerance: 1e-6` would choose their number for you.
ensemble:
  estimator: control-variate
  paths: 128

# The keys of one entry vary together: here the time step shrinks with the mesh.
study:
  - domain.cells: [2, 3, 4]
    time.steps: [10, 20, 30]
