# Figure 1 of Arora, Cornalba and Shardlow: the weak error of a smooth observable's variance.
# It is their set-up, down to the plain sampling, so degree 2 sinks into the error bars as it did for
# them. resolved.yaml settles it. For a quick look, add --set ensemble.paths=20000.

domain: {size: 2*pi}

model:
  particles: 5e5
  diffusivity: 1            # the authors' results are for 1, although their text says 1/2
  initial: 1 + 0.35*sin(2*x + 0.4) + 0.25*cos(3*x - 0.7)

space:
  penalty: 10               # their eta
  data: interpolate         # the density and the observable enter by their values at the nodes

time: {end: 0.1, steps: 400, scheme: euler}

observables:
  f: sin(2*x + 1.1) + 0.8*cos(3*x - 0.4)

ensemble: {paths: 500000}

study:
  - domain.cells: [6, 8, 10, 12, 16, 20, 24, 28, 32]
  - space.degree: [1, 2]
