# A study along N. The equation replaces particles by a density, and the third moment shows both how
# the skewness fades, as 1/sqrt(N), and how closely the scheme follows it.

domain: {size: 2*pi, cells: 12}

model:
  initial: 1 + 0.35*sin(2*x + 0.4) + 0.25*cos(3*x - 0.7)

space: {degree: 2}

time: {end: 0.5, steps: 100, scheme: midpoint}

observables:
  f: sin(x + 0.3) + 0.5*cos(2*x)

moments: [f^3]

ensemble: {estimator: exact}

study:
  - model.particles: [1e4, 1e5, 1e6, 1e7, 1e8]
