# Exclusion between two reservoirs. In equilibrium distant places are uncorrelated. Here a current flows, and they have
# the covariance -(a - b)^2 x (1 - y), for x < y (Spohn, 1983). driven-exclusion.gp draws that through the points.
domain: {size: 1, cells: 20, boundary: reflecting}
model:
  particles: 1e8
  diffusivity: 1
  initial: 0.9 - 0.8*x
  normalize: false            # the density is an occupation between 0 and 1, so it is not scaled
  mobility: rho*(1 - rho)
  reservoirs:
    - {where: x < 1e-9, density: 0.9}
    - {where: x > 1 - 1e-9, density: 0.1}
space: {degree: 2, method: dg-penalty-free}   # the best for observables that jump, or do not vanish at a reservoir
time: {end: 1, steps: 4000, scheme: midpoint}
observables:                  # the mean density in each tenth
  r0: 10*(x < 0.1)
  r1: 10*(0.1 < x < 0.2)
  r2: 10*(0.2 < x < 0.3)
  r3: 10*(0.3 < x < 0.4)
  r4: 10*(0.4 < x < 0.5)
  r5: 10*(0.5 < x < 0.6)
  r6: 10*(0.6 < x < 0.7)
  r7: 10*(0.7 < x < 0.8)
  r8: 10*(0.8 < x < 0.9)
  r9: 10*(0.9 < x)
moments: [r3*r0, r3*r1, r3*r2, r3*r4, r3*r5, r3*r6, r3*r7, r3*r8, r3*r9]
ensemble: {estimator: control-variate, paths: 256}
