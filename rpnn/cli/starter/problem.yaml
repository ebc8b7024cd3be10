# An enzyme E binds a substrate S into a complex C, which releases the product P.
# The faster the binding, the stiffer the equations. Try: rpnn solve problem.yaml
name: enzyme
t_span: [0, 200]
parameters: {k_bind: 1e4, K_d: 0.1, k_cat: 0.1}
states: {S: 1, E: 0.1, C: 0, P: 0}   # initial values
definitions:
  binding: k_bind*(E*S - K_d*C)
  release: k_cat*C
equations:                           # each state's time derivative
  S: -binding
  E: release - binding
  C: binding - release
  P: release
