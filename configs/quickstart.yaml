# A weak-error study: how far is the scheme's variance from that of the particles it describes,
# and how fast does the gap close as the mesh is refined?
#
#   dkdg run configs/quickstart.yaml
#
# Any key can be changed from the command line. To see the same study drown in sampling noise:
#
#   dkdg run configs/quickstart.yaml --set ensemble.estimator=monte-carlo

domain:
  size: 2*pi                # one length makes it 1D; it is periodic unless `boundary` says otherwise

model:
  particles: 1e9            # N. A path costs the same whatever N is.
  diffusivity: 1
  initial: 1 + 0.35*sin(2*x + 0.4) + 0.25*cos(3*x - 0.7)    # scaled to mass 1 for you

space:
  penalty: 10               # of the interior-penalty method; the default, auto, is safe on any mesh

time:
  end: 0.1
  steps: 200
  scheme: midpoint          # second order, so the time step does not hide the error in space

# Moments are of the fluctuation X = sqrt(N) (rho - E rho, f). The default is its variance, f^2.
observables:
  f: sin(2*x + 1.1) + 0.8*cos(3*x - 0.4)

ensemble:
  estimator: control-variate    # subtracts a Gaussian twin of each path; the larger N, the more that helps
  paths: 20000

# Entries multiply, so this is 12 cases. The first entry is the plot's x axis.
study:
  - domain.cells: [16, 20, 24, 32, 40, 48]
  - space.degree: [1, 2]
