name: dosing
description: Doses into a gut, with saturated elimination from the blood
source: made up
checked: never
t_span: [0, 3*period]
parameters: {ka: 50, vmax: 2, km: 0.01, period: 8}
states: {gut: 0, blood: 0}
definitions:
  dose: 40*(mod(t, period) < 0.25)
  uptake: ka*gut
equations:
  gut: dose - uptake
  blood: uptake - vmax*blood/(km + blood)
breakpoints: [period/2]
suggested: {rtol_to_atol: 1.0D-2}
