# An electrolyte screens its charge beyond the Debye length 1/kappa, where kappa^2 = strength rho/sigma = 4.
# Like ions have S = 1 - s and unlike ones S = s, with s = kappa^2/(2 (k^2 + kappa^2)). debye.gp draws those.
domain: {size: 16, cells: 40}
model:
  particles: 1e8
  diffusivity: 1
  coulomb: {strength: 64}
  species:                    # each has half of the mass
    cation: {charge: 1}
    anion: {charge: -1}
space: {degree: 2}
time: {end: 40, steps: 4000, scheme: midpoint}
observables:
  charge: {function: cos(pi*x/8), species: {cation: 1, anion: -1}}
  total: cos(pi*x/8)
ensemble: {paths: 128}
output:
  spectrum: {every: 25, from: 20, modes: 14}
