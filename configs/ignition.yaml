# Methane in air with GRI-Mech 3.0, over temperature and pressure. docs/models.md explains it.
name: ignition
problems:
  - problem: models/methane.yaml
    parameters:
      T0: {linear: [1200, 1800], count: 4}
      P0: {log: [1e5, 1e7], count: 3}
solvers: [rpnn, cvode]
measures: {delay: "ignition:delay", delay_error: "ignition:delay_error"}
tolerances: {rtol: [1e-3, 1e-5, 1e-7], atol: suggested}
seeds: 2
grid: {spacing: log, start: 1e-7}
timeout: 60
