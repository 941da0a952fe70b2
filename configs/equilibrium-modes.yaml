# At equilibrium every Fourier mode of the particles has the same variance. The interior penalty damps
# short waves that the noise does not feed; the penalty-free method, with midpoint, balances the two.
# ratios.png shows each mode's variance over the particles'. The penalty-free curve falls only by the
# part of each wave that the mesh cannot represent; the gap between the two curves is the penalty's doing.

domain: {size: 2*pi, cells: 16}

model: {particles: 1e8}     # a uniform start

space: {degree: 2}

# Midpoint keeps the balance at any step, but a long step is slow to reach it in the shortest waves.
time: {end: 20, steps: 8000, scheme: midpoint}

observables:
  k1: cos(x)
  k2: cos(2*x)
  k3: cos(3*x)
  k4: cos(4*x)
  k5: cos(5*x)
  k6: cos(6*x)
  k7: cos(7*x)
  k8: cos(8*x + pi/4)
  k9: cos(9*x)
  k10: cos(10*x)
  k11: cos(11*x)
  k12: cos(12*x)
  k13: cos(13*x)
  k14: cos(14*x)
  k15: cos(15*x)

ensemble: {estimator: exact}

study:
  - space.method: [dg, dg-penalty-free]
