# Arora, Cornalba and Shardlow's convection test. A steep potential sweeps the particles into a spike
# at x = pi. Continuous elements oscillate around it; upwinded discontinuous ones hardly do.
# Compare negative_mass in results.json, and see density.png.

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
  - space.method: [cg, dg]
  - space.degree: [1, 2]
