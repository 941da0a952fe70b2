# paper/convection.yaml, with and without the limiter that keeps every path non-negative. A steep
# potential sweeps a few particles into a spike, and leaves next to none behind. See density.png; and in the
# table, how often the limiter acted and how far it moved the mean.

domain: {size: 2*pi, cells: 128}

model:
  particles: 250            # about two in a cell, so dkdg will warn
  diffusivity: 0.001
  potential: 24*cos(x)

space: {penalty: 20}

time: {end: 0.1, steps: 400}

observables:
  f: cos(x)

ensemble: {paths: 1000}

output:
  fields: {times: [0.1]}

study:
  - space.positivity: [false, true]
  - space.degree: [1, 2]
