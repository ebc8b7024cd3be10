# Is the built-in cvode as quick as libroadrunner's? With no output times, that is at its fastest.
name: work-precision-cvode
problems: [prothero_robinson, van_der_pol, rober, hires, orego, pollu]
solvers:
  - cvode
  - {solver: "jobs.work_precision.peers:cvode", outputs: 2}
tolerances: {rtol: [1e-4, 1e-7, 1e-10], atol: suggested}
repeats: 15
