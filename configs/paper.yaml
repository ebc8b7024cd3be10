# Section 5 of Galaris et al. (2021): seven problems at two tolerances, on the paper's grids.
# RK45 and BDF stand in for MATLAB's ode45 and ode15s. analysis/paper.ipynb reads the results.
#
#   rpnn sweep configs/paper.yaml --out results/paper --cpus 1
#
# One worker keeps the trials from disturbing each other's times.
name: paper
tolerances: [1e-3, 1e-6]
seeds: 10          # the ten runs of the network
timeout: 900

solvers:
  - &rpnn {solver: rpnn-paper}
  - &as_printed {solver: rpnn-paper, shape_scale: 1}
  - &bdf {solver: bdf, repeats: 10}
  - {solver: rk45, repeats: 10}
  # Further tolerances, to see what each achieves in the time that the network takes.
  - &bdf_ladder
    solver: bdf
    tolerances: &ladder [1e-4, 1e-5, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13]
    repeats: 3
  - {solver: rk45, tolerances: *ladder, repeats: 3}

problems:
  # Here and at mu = 1000, RK45 is too slow for ten runs and runs once. It needs no further
  # tolerances: stability sets its steps, so it is slower than the network at any of them.
  - problem: prothero_robinson
    grid: 3000
    solvers: [*rpnn, *as_printed, *bdf, *bdf_ladder, {solver: rk45, repeats: 1}]
  - {problem: van_der_pol, parameters: {mu: [1, 10]}, grid: 15000, dense_points: 300}
  - {problem: van_der_pol, parameters: {mu: 100}, grid: 600000, dense_points: 3000}
  - problem: van_der_pol
    parameters: {mu: 1000}
    grid: 30000000
    dense_points: 30000
    solvers:
      - *rpnn
      - {solver: rpnn-paper, shape_scale: 1, seeds: 3}    # it crawls, so it gets fewer seeds
      - *bdf
      - *bdf_ladder
      - {solver: rk45, repeats: 1}
  - {problem: rober, grid: 20000, dense_points: 1000}
  - {problem: hires, grid: 150000, dense_points: 8000}
