name: orego
description: The Oregonator, an oscillating Belousov-Zhabotinsky reaction. A larger s is stiffer.
source: Mazzia and Magherini, Test Set for Initial Value Problem Solvers, University of Bari, OREGO.
t_span: [0, 360]
parameters: {s: 77.27, w: 0.161, q: 8.375e-6}
states: {y1: 1, y2: 2, y3: 3}
equations:
  y1: s*(y2 + y1*(1 - q*y1 - y2))
  y2: (y3 - (1 + y1)*y2)/s
  y3: w*(y1 - y3)
reference:
  t: 360
  y: [1.000814870318523, 1228.178521549917, 132.0554942846706]
suggested: {rtol_to_atol: 1}
