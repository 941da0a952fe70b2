# Orders of convergence where there is no closed form: gravity, in a channel with a hole.
# The converged reference is the particles' own variance on this polygon. See error-f2-h.png.

domain: {shape: file, file: meshes/obstacle.msh}

model:
  particles: 1e9
  diffusivity: 0.2
  initial: exp(-2.5*y)*(2 + sin(pi*x))
  potential: 0.5*y

time: {end: 0.2, steps: 50, scheme: midpoint}

observables:
  f: cos(pi*x) + cos(pi*y)

reference: converged            # it is computed once, for all the cases

ensemble: {estimator: exact}    # the scheme's variance, with no sampling error

study:
  - {domain.refine: [0, 1, 2], time.steps: [50, 200, 800]}
  - space.degree: [1, 2]
