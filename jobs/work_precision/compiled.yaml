# RPNN against its peers, with compiled right-hand sides. docs/performance.md has the results.
# From the root of a checkout: python -m jobs.work_precision, which also makes the tables.
# The solvers give values only on the grid, so read the column `error`, and not the verdicts.
name: work-precision
problems:
  - prothero_robinson
  - van_der_pol
  - rober
  - hires
  - orego
  - pollu
  - brusselator_1d
solvers:
  - jobs.work_precision.peers:rpnn
  - jobs.work_precision.peers:numbalsoda
  - jobs.work_precision.peers:cvode
  - solver: jobs.work_precision.peers:diffsol
    method: bdf
    matrix: [nalgebra_dense, faer_dense, faer_sparse]
  # These two have a low order, so they can be the quickest only at loose tolerances.
  - solver: jobs.work_precision.peers:diffsol
    method: [esdirk34, tr_bdf2]
    matrix: [nalgebra_dense, faer_sparse]
    tolerances: {rtol: {log: [1e-2, 1e-6], count: 9}, atol: suggested}
  # These two take up to seconds, so they run only at whole decades.
  - solver: jobs.work_precision.peers:scipy
    method: [Radau, BDF]
    tolerances: {rtol: {log: [1e-3, 1e-13], count: 11}, atol: suggested}
    repeats: 1
  - {solver: "jobs.work_precision.peers:scipy", method: LSODA, repeats: 1}
tolerances: {rtol: {log: [1e-2, 1e-14], count: 25}, atol: suggested}
grid: 101
repeats: 5
timeout: 90 # the first trial of a peer compiles it, which must not count as its failure
