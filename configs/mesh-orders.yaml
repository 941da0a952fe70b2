# Orders of convergence where there is no closed form: particles under gravity in a triangular
# vessel, meshed by Gmsh. The converged reference is their own variance. See error-f2-h.png.

domain: {shape: file, file: meshes/triangle.msh}

model:
  particles: 1e12
  diffusivity: 0.1
  initial: exp(-3*y)
  potential: 0.3*y

time: {end: 0.5, scheme: midpoint}

observables:
  # Flat at the walls. One that is not would leave a boundary layer, and order 3 at degree 2.
  f: cos(4*pi*y/sqrt(3)) + 2*cos(2*pi*x)*cos(2*pi*y/sqrt(3))

reference: converged            # it is computed once, for all the cases

ensemble: {estimator: exact}    # the scheme's variance, with no sampling error

study:
  - {domain.refine: [0, 1, 2], time.steps: [50, 200, 800]}
  - space.degree: [1, 2]
