# How long does a fluctuation last? Each observable may have its own time, and a moment may mix them.
# This study also runs along the time step, and shows the order of each time scheme.

domain: {size: 2*pi, cells: 32}

model:
  particles: 1e6
  initial: 1 + 0.5*cos(x)

space: {degree: 4}          # so that the error in space is negligible

time: {end: 1}

observables:
  early: {function: sin(2*x), time: 0.5}    # a time must be a whole number of steps
  late: sin(2*x)                            # at time.end

moments: [early*late]

ensemble: {estimator: exact}

study:
  - time.steps: [8, 16, 32, 64, 128]
  - time.scheme: [euler, midpoint]
