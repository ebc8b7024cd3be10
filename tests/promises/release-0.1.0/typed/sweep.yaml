name: released
problems:
  - problem: prothero_robinson
    parameters: {lambda: {log: [-10, -1000], count: 2}}
    solvers:
      - {solver: rpnn, neurons: 30, points: 6, shape_scale: [1, 2], max_steps: 1000}
      - {solver: rpnn-paper, iterations: 5, nodes: chebyshev, seeds: [3, 7], repeats: 2}
      - {solver: radau, first_step: 1e-3, max_step: 1}
      - bdf
      - lsoda
      - rk45
      - cvode
    dense_points: 50
  - problem: dosing.yaml
    tolerances: [{rtol: 1e-5, atol: suggested}]
    grid: {points: 51, spacing: log, start: 0.01}
  - problem: circuit.json
    solvers: [rpnn, ida]
    tolerances: [{rtol: [1e-4], atol: 1e-8}]
solvers: [rpnn, radau]
tolerances: [1e-4]
seeds: 3
timeout: 120
grid: 101
