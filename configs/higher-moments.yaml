# The noise grows with the root of the density, so fluctuations are not quite Gaussian. The third
# moment shows it: it is about 1/sqrt(N), and far below what plain sampling can see.

domain: {size: 2*pi}

model:
  particles: 2e5
  initial: 1 + 0.35*sin(2*x + 0.4) + 0.25*cos(3*x - 0.7)

space: {penalty: 10}

# Midpoint is of first order in the third moment, so that needs many steps: on finer meshes, still more.
time: {end: 0.5, steps: 40000, scheme: midpoint}

observables:
  f: sin(x + 0.3) + 0.5*cos(2*x)

moments: [f^2, f^3, f^4]    # any product of up to eight factors

# `exact` gives every moment of the scheme with no sampling. Try control-variate for a second opinion.
ensemble: {estimator: exact}

study:
  - domain.cells: [16, 24, 32]
  - space.degree: [1, 2]
