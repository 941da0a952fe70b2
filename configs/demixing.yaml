# Two species that repel each other more than themselves. The mixed state is unstable to waves whose k has
# rho (W_ab(k) - W_aa(k)) > sigma, where rho is each one's density; here that is k < 1.6. The noise starts a pattern,
# which then coarsens. This takes about two minutes.
domain: {size: [20, 20], cells: 60}
model:
  particles: 1e9
  diffusivity: 1
  species: {a: {}, b: {}}
  interaction:                # the potential that the first feels from the second
    a: {a: 400*exp(-x^2 - y^2), b: 900*exp(-x^2 - y^2)}
    b: {a: 900*exp(-x^2 - y^2), b: 400*exp(-x^2 - y^2)}
  interaction_tolerance: 1e-3
time: {end: 40, steps: 2000}
ensemble: {paths: 1}
output:
  fields: {times: [10, 15, 20, 40]}
