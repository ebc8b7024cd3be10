name: prothero_robinson
description: One linear equation whose solution is sin(t). A more negative lambda is stiffer.
source: Prothero and Robinson (1974), set up as in Galaris et al. (2021), section 5.1.
t_span: [0, 2*pi]
parameters: {lambda: -1e5}
states: {y: 0}
equations:
  y: lambda*(y - sin(t)) + cos(t)
exact:
  y: sin(t)
suggested: {rtol_to_atol: 1}
