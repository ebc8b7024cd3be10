# Error and cost against stiffness and tolerance: about 600,000 trials, meant for a cluster.
# docs/stiffness.md has the findings for rpnn and cvode.
name: stiffness
problems:
  - problem: van_der_pol
    parameters:
      mu: {log: [1, 1e6], count: 25}
  - problem: prothero_robinson
    parameters:
      lambda: {log: [-1e2, -1e10], count: 17}
  - problem: rober
    parameters:
      k1: [0.004, 0.04, 0.4]
      k2: {log: [1e2, 1e6], count: 3}
      k3: {log: [3e5, 3e11], count: 4}
    grid: {spacing: log}           # the transient is over within a thousandth of the span
    tolerances:                    # y2 stays far below 1, so it needs a smaller atol
      rtol: {log: [1e-3, 1e-10], count: 8}
      atol: suggested
solvers:
  - rpnn
  - {solver: rpnn-paper, seeds: 20}
  - radau
  - bdf
  - lsoda
  - cvode
tolerances: {log: [1e-3, 1e-10], count: 8}
seeds: 1000
timeout: 120
