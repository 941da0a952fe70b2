# Arora, Cornalba and Shardlow's reflecting disk. A potential pushes the particles against the wall,
# until they reach the Gibbs density, which is proportional to exp(-V/sigma).
# density.png shows one path of the equation beside the particle system itself.

domain:
  shape: disk
  radius: 1
  cells: 17                 # along the radius: a mesh size of about 0.06

model:
  particles: 1e5
  diffusivity: 0.0625
  potential: -0.125*(x^2 + y^2)

space: {degree: 1, penalty: 20}

time: {end: 5}

observables:
  r2: x^2 + y^2             # at equilibrium: mean 0.6565, variance 0.0690

output:
  fields: {times: [5], limiter: true}

study:
  - ensemble.estimator: [monte-carlo, particles]
    ensemble.paths: [128, 1]        # a path of the particle system moves every particle at every step,
    time.steps: [5000, 500]         # so it gets few of both
