# Does a random layer beat a fixed one, or polynomials? Which activation, shapes, width and points
# are best? analysis/layers.ipynb chooses on the first five problems and reports on the other six.
# docs/layers.md has the findings. The paper's scheme gets milder cases, or none, where it is slow.
name: layers
problems:
  - prothero_robinson
  - {problem: van_der_pol, parameters: {mu: 10}}
  - rober
  - chemakzo
  - problem: e5
    t_span: [0, 1e5]
    solvers: &fast
      - solver: rpnn
        points: 7
        distribution: [uniform, loguniform, fixed]
        shape_scale: [1, 100]
        seeds: 20
        repeats: 5
        tolerances: &ladder {rtol: {log: [1e-2, 1e-10], count: 9}, atol: suggested}
      # Shapes so flat that the basis is the polynomials: Radau collocation.
      - {solver: rpnn, points: 7, shape_scale: 1e-6, seeds: 20, repeats: 5, tolerances: *ladder}
      - {solver: rpnn, points: 7, neurons: [10, 160], seeds: 20, repeats: 5, tolerances: *ladder}
      - {solver: rpnn, points: [3, 5, 11], seeds: 20, repeats: 5, tolerances: *ladder}

  - hires
  - {problem: van_der_pol_scaled, parameters: {eps: 0.01}}
  - {problem: transamp, t_span: [0, 0.01]}
  - {problem: brusselator_1d, parameters: {n: 2}}
  - {problem: orego, solvers: *fast}
  - {problem: pollu, solvers: *fast}

  - {problem: prothero_robinson, solvers: *fast}
  - {problem: van_der_pol, parameters: {mu: 10}, solvers: *fast}
  - {problem: rober, solvers: *fast}
  - {problem: chemakzo, solvers: *fast}
  - {problem: hires, solvers: *fast}
  - {problem: van_der_pol_scaled, parameters: {eps: 0.01}, solvers: *fast}
  - {problem: transamp, t_span: [0, 0.01], solvers: *fast}
  - {problem: brusselator_1d, parameters: {n: 2}, solvers: *fast}
solvers:
  - {solver: rpnn-paper, activation: [gaussian, tanh, sine], shape_scale: [0.01, 0.1, 1]}
  - {solver: rpnn-paper, distribution: [loguniform, fixed], shape_scale: [0.01, 0.1]}
  - {solver: rpnn-paper, neurons: [10, 20, 80]}
  - {solver: rpnn-paper, points: [10, 40]}
  - {solver: rpnn-paper, nodes: chebyshev}
  - {solver: rpnn-paper, activation: polynomial, neurons: [10, 12, 14, 16, 20, 40], seeds: 1}
  - {solver: rpnn-paper, activation: polynomial, neurons: [12, 16, 20], nodes: chebyshev, seeds: 1}
tolerances: [1e-1, 1e-3, 1e-5, 1e-7]
seeds: 8
timeout: 5
