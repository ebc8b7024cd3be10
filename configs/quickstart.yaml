# The four problems of Galaris et al. (2021), against three stiff solvers.
name: quickstart
problems:
  - problem: prothero_robinson
  - problem: van_der_pol
    parameters: {mu: [1, 10, 100, 1000]}
  - problem: rober    # y2 stays below 4e-5, so at atol 1e-3 expect the classical solvers to fail
  - problem: hires
solvers: [rpnn, radau, bdf, cvode]
tolerances: [1e-3, 1e-6]
seeds: 20
timeout: 60
