name: van_der_pol_scaled
description: The same oscillator with time divided by mu, and eps = 1/mu^2. A smaller eps is stiffer.
source: Mazzia and Magherini, Test Set for Initial Value Problem Solvers, University of Bari, VDPOL.
t_span: [0, 2]
parameters: {eps: 1e-6}
states: {y1: 2, y2: 0}
equations:
  y1: y2
  y2: ((1 - y1^2)*y2 - y1)/eps
reference:
  t: 2
  y: [1.706167732170483, -0.8928097010247975]
suggested: {rtol_to_atol: 1}
