# Soft particles that may overlap freeze into a lattice of clusters, because the transform of W = exp(-r^4) is negative
# around |k| = 5.1. The noise picks the lattice; its ring in S(k) is where that transform is least.
domain:
  size: [12, 12]
  cells: 48
model:
  particles: 1e7
  diffusivity: 1
  interaction: 1250*exp(-(x^2 + y^2)^2)
space:
  degree: 2
time:
  end: 4
  steps: 2000
ensemble:
  paths: 1
output:
  fields: {times: [end]}
  spectrum: {every: 50, from: 3, modes: 22}
