# Orders of convergence with an interaction. As N grows, the scheme's variance tends to its linear
# noise, and the particles' to the converged reference; this compares the two limits, with no paths.
# See error-f2-h.png.

domain: {size: 2*pi}

model:
  particles: 1e9                # dkdg warns if so few would stray from the linear noise
  initial: 2 + sin(x)
  interaction: -2*cos(x)        # the particles attract each other

time: {end: 0.5, scheme: midpoint}

observables:
  f: sin(x + 0.3) + 0.5*cos(2*x)

reference: converged

ensemble: {estimator: linear-noise}

study:
  - {domain.cells: [24, 48, 96], time.steps: [200, 800, 3200]}
  - space.degree: [1, 2]
