name: chemakzo
description: Akzo Nobel's reactor fed with CO2, an index-1 DAE. A larger klA is stiffer.
source: Mazzia and Magherini, Test Set for Initial Value Problem Solvers, University of Bari, CHEMAKZO.
t_span: [0, 180]
parameters:
  {k1: 18.7, k2: 0.58, k3: 0.09, k4: 0.42, K: 34.4, klA: 3.3, Ks: 115.83, pCO2: 0.9, H: 737}
states: {y1: 0.444, y2: 0.00123, y3: 0, y4: 0.007, y5: 0, y6: Ks*0.444*0.007}
definitions:
  r1: k1*y1^4*sqrt(y2)
  r2: k2*y3*y4
  r3: k2/K*y1*y5
  r4: k3*y1*y4^2
  r5: k4*y6^2*sqrt(y2)
  feed: klA*(pCO2/H - y2)
equations:
  y1: -2*r1 + r2 - r3 - r4
  y2: -0.5*r1 - r4 - 0.5*r5 + feed
  y3: r1 - r2 + r3
  y4: -r2 + r3 - 2*r4
  y5: r2 - r3 + r5
  y6: Ks*y1*y4 - y6
mass: {y6: 0}
reference:
  t: 180
  y: [1.150794920661702e-1, 1.203831471567715e-3, 1.611562887407974e-1, 3.656156421249283e-4,
      1.708010885264404e-2, 4.873531310307455e-3]
suggested: {rtol_to_atol: 1e-3}
