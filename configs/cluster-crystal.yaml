# Soft particles that may overlap freeze into a lattice of clusters, because the transform of W = exp(-r^4) is negative
# around |k| = 5.1. The noise picks the lattice; its ring in S(k) is where that transform is least.
domain:
  size: [16, 16]
  cells: 56
model:
  particles: 1e8
  diffusivity: 1
  interaction: 2250*exp(-(x^2 + y^2)^2)
space:
  degree: 2
time:
  end: 1.2
  steps: 600
ensemble:
  paths: 1
output:
  fields: {times: [end]}
  spectrum: {every: 50, from: 1, modes: 26}
