# The structure factor of a soft repulsion, to set beside the random-phase formula S = 1/(1 + rho W(k)/sigma).
# Here rho = 1/16 and W(k) = 96 sin(k)/k, so S = 1/(1 + 3 sin(k)/k), which peaks at k = 4.49. structure-factor.gp
# draws that through the points.
domain:
  size: 16
  cells: 64
model:
  particles: 1e7
  diffusivity: 2
  interaction: 48*(abs(x) < 1)
space:
  degree: 2
time:
  end: 6
  steps: 4000
  scheme: midpoint
observables:
  peak: cos(11*pi*x/8)
  long: cos(pi*x/8)
ensemble:
  paths: 64
output:
  spectrum: {every: 20, from: 3, modes: 32}
  series: {every: 20, from: 3}
