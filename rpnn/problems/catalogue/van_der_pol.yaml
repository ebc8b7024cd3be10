name: van_der_pol
description: A relaxation oscillator, over about two periods or more. A larger mu is stiffer.
source: >-
  Set up as in Galaris et al. (2021), section 5.2. Reference values:
  Mazzia and Magherini, Test Set for Initial Value Problem Solvers, University of Bari, VDPOL.
t_span: [0, "max(30, 3*mu)"]
parameters: {mu: 1000}
states: {y1: 2, y2: 0}
equations:
  y1: y2
  y2: mu*(1 - y1^2)*y2 - y1
reference:
  t: 2000
  y: [1.706167732170469, -8.928097010248125e-4]
suggested: {rtol_to_atol: 1e-3}
