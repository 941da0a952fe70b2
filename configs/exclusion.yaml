# The symmetric exclusion process: rho is the share of sites that are taken, and the noise dies out
# where they are all empty or all full. A step profile relaxes between two walls.

domain: {size: 1, cells: 48, boundary: reflecting}

model:
  particles: 1e5            # here, sites per unit length
  initial: 0.5 - 0.45*tanh(30*(x - 0.5))
  normalize: false          # keep the density between 0 and 1, whatever its mass
  mobility: rho*(1 - rho)

space: {method: dg-penalty-free}    # the right variance on every scale, as a picture of it needs

time: {end: 0.1, steps: 4000, scheme: midpoint}

observables:
  left: x < 0.5             # its fluctuation is that of the current through the middle

ensemble: {paths: 2000}

output:
  fields:
    times: [0.001, 0.005, 0.02, 0.1]
    statistics: true        # the mean and variance over all paths, as well as one path
