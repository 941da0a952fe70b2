# A plume is carried from an inlet, past an obstacle, to an outlet that absorbs it. Independent particles that come from
# a reservoir are a Poisson process, so the variance of `wake` is the mean of `square`, but for a weak error of 1.3%.
domain: {shape: file, file: meshes/channel.msh}
model:
  particles: 1e7
  diffusivity: 0.02
  initial: 0.1
  normalize: false
  start: poisson
  drift:                      # ideal flow past a cylinder between walls
    - 1 - 0.478*(cosh(2*pi*x)*cos(2*pi*y) - 1)/(cosh(2*pi*x) - cos(2*pi*y))^2
    - -0.478*sinh(2*pi*x)*sin(2*pi*y)/(cosh(2*pi*x) - cos(2*pi*y))^2
  reservoirs:                 # the mesh's physical groups; all other walls reflect
    - {group: inlet, density: 0.1 + exp(-30*(y - 0.05)^2)}
    - {group: outlet, density: 0}
space: {degree: 2}
time: {end: 3, steps: 300, scheme: midpoint}
observables:
  wake: exp(-8*((x - 0.6)^2 + y^2))
  square: exp(-16*((x - 0.6)^2 + y^2))
moments: [wake^2]
ensemble: {estimator: control-variate, paths: 32}
output:
  fields: {times: [0.4, 0.8, 1.4, 3]}
