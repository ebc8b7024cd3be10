# The four problems of Galaris et al. (2021), against three classical solvers.
name: quickstart
problems:
  - problem: prothero_robinson
  - problem: van_der_pol
    parameters: {mu: [1, 10, 100, 1000]}
  - problem: rober    # y2 stays below 4e-5, so at atol 1e-3 expect the classical solvers to fail
  - problem: hires
# Solvers are compared at equal achieved error, so each needs a range of tolerances.
tolerances: [1e-3, 1e-4, 1e-6, 1e-8]
solvers:
  - rpnn
  - radau
  - bdf
  # CVODE is compiled, so it is the one to compare times with. To be as accurate as the others, it
  # needs tighter tolerances as well.
  - {solver: cvode, tolerances: [1e-3, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12], repeats: 5}
seeds: 20
timeout: 60
