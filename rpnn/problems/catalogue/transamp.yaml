name: transamp
description: A two-stage transistor amplifier, an index-1 DAE. A smaller capacitance C is stiffer.
source: Mazzia and Magherini, Test Set for Initial Value Problem Solvers, University of Bari, TRANSAMP.
t_span: [0, 0.2]
parameters: {C: 1e-6, R0: 1000, R: 9000, Ub: 6, UF: 0.026, alpha: 0.99, beta: 1e-6}
states: {y1: 0, y2: Ub/2, y3: Ub/2, y4: Ub, y5: Ub/2, y6: Ub/2, y7: Ub, y8: 0}
definitions:
  signal: 0.1*sin(200*pi*t)
  current1: beta*(exp((y2 - y3)/UF) - 1)
  current2: beta*(exp((y5 - y6)/UF) - 1)
equations:
  y1: (y1 - signal)/R0
  y2: (2*y2 - Ub)/R + (1 - alpha)*current1
  y3: y3/R - current1
  y4: (y4 - Ub)/R + alpha*current1
  y5: (2*y5 - Ub)/R + (1 - alpha)*current2
  y6: y6/R - current2
  y7: (y7 - Ub)/R + alpha*current2
  y8: y8/R
mass:
  - [-C,  C,    0,    0,    0,    0,    0,    0]
  - [ C, -C,    0,    0,    0,    0,    0,    0]
  - [ 0,  0, -2*C,    0,    0,    0,    0,    0]
  - [ 0,  0,    0, -3*C,  3*C,    0,    0,    0]
  - [ 0,  0,    0,  3*C, -3*C,    0,    0,    0]
  - [ 0,  0,    0,    0,    0, -4*C,    0,    0]
  - [ 0,  0,    0,    0,    0,    0, -5*C,  5*C]
  - [ 0,  0,    0,    0,    0,    0,  5*C, -5*C]
reference:
  t: 0.2
  y: [-5.562145012262709e-3, 3.006522471903042, 2.849958788608128, 2.926422536206241,
      2.704617865010554, 2.761837778393145, 4.770927631616772, 1.236995868091548]
suggested: {rtol_to_atol: 1}
