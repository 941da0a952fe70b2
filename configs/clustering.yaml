# Attracting particles on a torus. The uniform state is unstable once the attraction beats diffusion,
# and the noise decides where the clusters form.

domain: {size: [2*pi, 2*pi], cells: 40}

model:
  particles: 1e6
  diffusivity: 0.1
  # W of the displacement. dkdg differentiates it, and compresses it to a few terms: four here.
  interaction: -0.4*(cos(2*x) + cos(2*y))

time: {end: 20, steps: 800}

observables:
  stripes: cos(2*x)

ensemble: {paths: 1}

output:
  fields:
    times: [1, 8, 13, 20]
    limiter: true           # no negative values in the pictures; the paths themselves are never changed
