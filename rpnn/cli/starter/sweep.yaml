# Run with: rpnn sweep sweep.yaml --out results
# Every list is an axis, and every combination of values is tried.
name: starter
problems:
  - problem: problem.yaml        # a file beside this one, or a name from `rpnn problems`
    parameters:
      k_bind: {log: [1e2, 1e6], count: 3}   # 1e2, 1e4, 1e6
solvers:
  - rpnn                         # options are axes too: {solver: rpnn, shape_scale: [1, 10]}
  - cvode                        # compiled, as rpnn is
  - radau                        # also bdf, lsoda, rk45, ida, rpnn-paper
tolerances:                      # each sets rtol and atol, or is {rtol: 1e-6, atol: 1e-10}
  - {log: [1e-4, 1e-10], count: 4}   # several, so that solvers can be compared at equal error
seeds: 10                        # a count, or a list
timeout: 60                      # seconds per trial
