# Your own domain, from Gmsh: a channel with a hole. Facets that the file pairs in its $Periodic
# section are periodic, and all other boundaries reflect. A cloud spreads around the obstacle while
# gravity pulls it down.

domain:
  shape: file
  file: meshes/obstacle.msh     # relative to this config
  refine: 0                     # each level halves every edge; a study can vary it

model:
  particles: 1e7
  diffusivity: 0.1
  initial: 0.05 + exp(-20*((x - 0.5)^2 + (y - 0.7)^2))
  potential: 0.2*y

space: {degree: 2}

time: {end: 2, steps: 200}

observables:
  beyond: x > 1

ensemble: {paths: 256}

output:
  fields: {times: [0.1, 0.4, 1, 2], statistics: true}   # open case-0/fields.pvd in ParaView
