# The problem of smooth.yaml without its three floors: no sampling (exact), no first-order time error
# (midpoint), and projected data. The variance then converges at order 2p.

domain: {size: 2*pi}

model:
  particles: 5e5
  diffusivity: 1
  initial: 1 + 0.35*sin(2*x + 0.4) + 0.25*cos(3*x - 0.7)

space: {penalty: 20}        # their 10 is barely stable at degree 3

time: {end: 0.1, scheme: midpoint}

observables:
  f: sin(2*x + 1.1) + 0.8*cos(3*x - 0.4)

ensemble: {estimator: exact}

study:
  - domain.cells: [32, 40, 48, 56, 64]
  # A higher degree has smaller errors, and needs more steps to show them: see the column "due to dt".
  - space.degree: [1, 2, 3]
    time.steps: [200, 2000, 20000]
