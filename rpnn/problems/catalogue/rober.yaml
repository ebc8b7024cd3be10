name: rober
description: Robertson's autocatalytic reaction. A larger k3, or a later t_end, is stiffer.
source: >-
  Robertson (1966), with the span and the names of the rates of Galaris et al. (2021), section 5.3.
  Reference values: Mazzia and Magherini, Test Set for Initial Value Problem Solvers, University of Bari,
  ROBER, where k2 and k3 have each other's names.
t_span: [0, t_end]
parameters: {k1: 0.04, k2: 1e4, k3: 3e7, t_end: 40}
states: {y1: 1, y2: 0, y3: 0}
definitions:
  decay: k1*y1
  recovery: k2*y2*y3
  pairing: k3*y2^2
equations:
  y1: -decay + recovery
  y2: decay - recovery - pairing
  y3: pairing
reference:
  parameters: {t_end: 1e11}
  t: 1e11
  y: [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050]
suggested: {rtol_to_atol: 1e-10}
