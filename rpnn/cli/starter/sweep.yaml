# Run with: rpnn sweep sweep.yaml --out results
# Every list is an axis, and every combination of values is tried.
name: starter
problems:
  - problem: problem.yaml        # a file beside this one, or a name from `rpnn problems`
    parameters:
      k_bind: {log: [1e2, 1e6], count: 3}   # 1e2, 1e4, 1e6
solvers:
  - rpnn                         # options are axes too: {solver: rpnn, shape_scale: [1, 10]}
  - radau                        # also bdf, lsoda, rk45, cvode, ida, rpnn-paper
tolerances: [1e-4, 1e-8]         # rtol = atol, or {rtol: 1e-6, atol: 1e-10}
seeds: 10                        # a count, or a list
timeout: 60                      # seconds a trial
