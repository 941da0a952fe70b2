# Cells that follow their own signal. Below the critical strength of 8 pi times the diffusivity, diffusion holds out.
# Above it the density blows up in finite time: run the last case to 0.04, and dkdg says when it collapses.
domain:
  shape: disk
  radius: 1
  cells: 12
model:
  particles: 1e8
  diffusivity: 1
  initial: 0.02 + exp(-10*(x^2 + y^2))
space:
  degree: 2
time:
  end: 0.025
  steps: 50
observables:
  core: exp(-50*(x^2 + y^2))
ensemble:
  paths: 16
output:
  fields: {times: [end]}
  series: {every: 2}
study:
  - model.coulomb.strength: [-6*pi, -10*pi, -14*pi]
