name: hires
description: The response of plants to high irradiance, in eight species. Its rates are fixed.
source: >-
  Schäfer (1975), as printed in Galaris et al. (2021), section 5.4. Reference values:
  Mazzia and Magherini, Test Set for Initial Value Problem Solvers, University of Bari, HIRES.
t_span: [0, 321.8122]
states: {y1: 1, y2: 0, y3: 0, y4: 0, y5: 0, y6: 0, y7: 0, y8: 0.0057}
equations:
  y1: -1.71*y1 + 0.43*y2 + 8.32*y3 + 0.0007
  y2: 1.71*y1 - 8.75*y2
  y3: -10.03*y3 + 0.43*y4 + 0.035*y5
  y4: 8.32*y2 + 1.71*y3 - 1.12*y4
  y5: -1.745*y5 + 0.43*y6 + 0.43*y7
  y6: 0.69*y4 - 280*y6*y8 + 1.71*y5 - 0.43*y6 + 0.69*y7
  y7: 280*y6*y8 - 1.81*y7
  y8: 1.81*y7 - 280*y6*y8
reference:
  t: 321.8122
  y: [7.371312573325668e-4, 1.442485726316185e-4, 5.888729740967575e-5, 1.175651343283149e-3,
      2.386356198831331e-3, 6.238968252742796e-3, 2.849998395185769e-3, 2.850001604814231e-3]
suggested: {rtol_to_atol: 1e-4}
