# Made-up rates of every supported kind, among species from Cantera's own data.
units: {length: cm, quantity: mol, activation-energy: cal/mol}
phases:
  - name: gas
    thermo: ideal-gas
    species:
      - gri30.yaml/species: [H2, H, O, O2, OH, H2O, HO2, H2O2, CH2(S), CH2, AR]
      - airNASA9.yaml/species: [N2, "N", "NO"]
    kinetics: gas
reactions:
  - {equation: H + O2 <=> O + OH, rate-constant: [2e16, -0.7, 17000], duplicate: true}
  - {equation: H + O2 <=> O + OH, rate-constant: [-1e9, 0, 0], negative-A: true, duplicate: true}
  - {equation: O + N2 <=> NO + N, rate-constant: [1e14, 0, 75000]}
  - {equation: CH2(S) + AR <=> CH2 + AR, rate-constant: [9e12, 0, 600]}
  - {equation: H2 + 0.5 O2 => H2O, rate-constant: [1e9, 0, 30000], orders: {H2: 0.7, O2: 1.3}}
  - equation: 2 H + M <=> H2 + M
    type: three-body
    rate-constant: [1e18, -1, 0]
    efficiencies: {H2O: 5, AR: 0}
    default-efficiency: 0.8
  - equation: 2 OH (+M) <=> H2O2 (+M)
    type: falloff
    low-P-rate-constant: &low [2e18, -0.9, -1700]
    high-P-rate-constant: &high [7e13, -0.4, 0]
    Troe: {A: 0.7, T3: 90, T1: 1700, T2: 5000}
  - {equation: H + O2 (+H2O) <=> HO2 (+H2O), type: falloff, low-P-rate-constant: *low, high-P-rate-constant: *high, Troe: {A: 0.5, T3: 1e-30, T1: 1e30}}
  - {equation: H + OH (+M) <=> H2O (+M), type: falloff, low-P-rate-constant: *low, high-P-rate-constant: *high, SRI: {A: 0.5, B: 200, C: 1000, D: 1.2, E: 0.1}}
  - {equation: H + O (+M) <=> OH (+M), type: falloff, low-P-rate-constant: *low, high-P-rate-constant: *high, Tsang: {A: 0.9, B: -1e-4}}
  - {equation: 2 O (+M) <=> O2 (+M), type: falloff, low-P-rate-constant: *low, high-P-rate-constant: *high}
  - {equation: H + HO2 (+M) <=> 2 OH (+M), type: chemically-activated, low-P-rate-constant: *high, high-P-rate-constant: [1e8, 0, 0]}
  - equation: H2 + O <=> H + OH
    type: pressure-dependent-Arrhenius
    rate-constants:
      - {P: 0.5 atm, A: 1e12, b: 0.2, Ea: 6000}
      - {P: 1 atm, A: 3e12, b: 0.1, Ea: 7000}
      - {P: 1 atm, A: -1e10, b: 0.1, Ea: 7000}
      - {P: 3 atm, A: 5e13, b: 0, Ea: 8000}
  - equation: H2 + OH <=> H + H2O
    type: Chebyshev
    temperature-range: [290, 3000]
    pressure-range: [0.01 atm, 100 atm]
    data: [[9, 0.5, -0.1], [1.2, 0.3, 0.05], [-0.2, 0.1, 0.02], [0.05, 0, -0.01]]
