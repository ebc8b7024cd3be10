# A closed reactor of methane and air. phi is the equivalence ratio.
mechanism: gri30.yaml
reactor: constant_pressure
parameters: {T0: 1400, P0: 101325, phi: 1}
composition: {CH4: phi, O2: 2, N2: 7.52}
t_span: [0, 0.1]
