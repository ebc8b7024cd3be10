# A folder of SBML models, against CVODE. docs/models.md explains it.
# Put your own models into the folder, and give each the span that suits it.
name: sbml
problems:
  - problem: models/*.xml
    t_span: [0, 100]
solvers: [rpnn, cvode]
tolerances: {rtol: {log: [1e-3, 1e-9], count: 4}, atol: 1e-12}
seeds: 3
repeats: 5
timeout: 60
