# Arora, Cornalba and Shardlow's reflecting disk. A potential pushes the particles against the wall,
# until they reach the Gibbs density, which is proportional to exp(-V/sigma).
# density.png shows one path of the equation beside one of the particle system, on the same mesh.

domain:
  shape: disk
  radius: 1
  cells: 17                 # along the radius: a mesh size of about 0.06

model:
  particles: 1e5
  diffusivity: 0.0625
  potential: -0.125*(x^2 + y^2)

# The paper takes dg with a penalty of 20, and 5000 Euler steps. Both damp the shortest waves, which
# makes a smoother picture than the particles'. This pair keeps their grain.
space: {degree: 1, method: dg-penalty-free}
time: {end: 5, steps: 500, scheme: midpoint}

observables:
  r2: x^2 + y^2             # at equilibrium: mean 0.6565, variance 0.0690

moments: []

ensemble: {paths: 1}        # a path of the particle system moves every particle at every step

output:
  fields: {times: [5]}

study:
  - ensemble.estimator: [monte-carlo, particles]
