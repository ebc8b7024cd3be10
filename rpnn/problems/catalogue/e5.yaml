name: e5
description: Badly scaled pyrolysis over 13 decades of time; needs a tiny atol. A larger k4 is stiffer.
source: >-
  Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.10, with the reference
  values of Hairer's Geneva test set.
t_span: [0, 1e13]
parameters: {k1: 7.89e-10, k2: 1.13e9, k3: 1.1e7, k4: 1.13e3}
states: {y1: 1.76e-3, y2: 0, y3: 0, y4: 0}
definitions:
  # y2 - y3 - y4 stays zero. Forming y3' from the other two derivatives keeps rounding from
  # breaking that any sooner than it must.
  net2: k1*y1 - k2*y2*y3
  net4: k3*y1*y3 - k4*y4
equations:
  y1: -(k1*y1) - k3*y1*y3
  y2: net2
  y3: net2 - net4
  y4: net4
reference:
  t: 1e13
  y: [0, 8.861233497626378e-23, 8.861233497626378e-23, 0]
suggested: {rtol_to_atol: 1e-20}
