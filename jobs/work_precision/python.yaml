# RPNN against SciPy, all with the same Python function and no Jacobian.
name: work-precision-python
problems: [prothero_robinson, van_der_pol, rober, hires, orego, pollu]
solvers:
  - solver: jobs.work_precision.peers:plain
    method: RPNN
    tolerances: {rtol: {log: [1e-3, 1e-10], count: 15}, atol: suggested}
  - solver: jobs.work_precision.peers:plain
    method: LSODA
    tolerances: {rtol: {log: [1e-7, 1e-13], count: 13}, atol: suggested}
  - solver: jobs.work_precision.peers:plain
    method: Radau
    tolerances: {rtol: {log: [1e-6, 1e-11], count: 11}, atol: suggested}
    repeats: 1
  - solver: jobs.work_precision.peers:plain
    method: BDF
    tolerances: {rtol: {log: [1e-8, 1e-13], count: 6}, atol: suggested}
    repeats: 1
grid: 101
repeats: 3
timeout: 90
