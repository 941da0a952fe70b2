# Arora, Cornalba and Shardlow's interaction test: two clusters attract each other and merge.
# density.png shows one path of each method at four times.

domain: {size: 2*pi, cells: 155}

model:
  particles: 500
  diffusivity: 0.01
  initial: exp(18*cos(x - pi - 0.8)) + exp(18*cos(x - pi + 0.8))
  interaction: 16*(1 - cos(x))      # W of the displacement; its force has rank 2

space: {degree: 1, penalty: 20}

time: {end: 0.35, steps: 1750}

observables:
  f: cos(x)

# The merged cluster is about one cell wide, with 500 particles. That makes a picture, but its variances
# would be hundreds of times the particles', so none is asked for.
moments: []

ensemble: {paths: 1}

output:
  fields: {times: [0, 0.05, 0.15, 0.35]}

study:
  - space.method: [cg, dg]
