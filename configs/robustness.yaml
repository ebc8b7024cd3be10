# How much does the seed matter? Both schemes on the four problems of Galaris et al. (2021).
# docs/robustness.md has the findings.
name: robustness
problems:
  - problem: prothero_robinson
  - problem: van_der_pol
    parameters: {mu: [1, 10]}
  # The paper scheme at its default alone: as printed, it takes many seconds a trial here.
  - problem: van_der_pol
    parameters: {mu: 100}
    solvers: [{solver: rpnn, shape_scale: [1, 10, 100]}, rpnn-paper, radau, bdf, cvode]
  # The paper scheme is left out here, where it would take most of the study's time.
  - problem: van_der_pol
    parameters: {mu: 1000}
    solvers: [{solver: rpnn, shape_scale: [1, 10, 100]}, radau, bdf, cvode]
  - problem: rober
  - problem: hires
solvers:
  - {solver: rpnn, shape_scale: [1, 10, 100]}            # 1 is the default
  - {solver: rpnn-paper, shape_scale: [0.01, 0.1, 1]}    # 0.1 is the default, 1 the text as printed
  - radau
  - bdf
  - cvode
tolerances: [1e-3, 1e-6]
seeds: 100
grid: 5000
timeout: 30
