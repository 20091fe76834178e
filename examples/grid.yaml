# One invented line. The recordings beside this file are simulated on it.
schema: 1
frequency_hz: 50
stations:
  Alder: {lat: 41.35, lon: -8.17}
  Birch: {lat: 41.55, lon: -7.52}
line_types:
  lattice: {kind: overhead, r1_ohm_km: 0.06, x1_ohm_km: 0.40, r0_ohm_km: 0.27, x0_ohm_km: 1.18,
    c1_nf_km: 9.1, c0_nf_km: 6.0}
lines:
- id: Alder-Birch
  kv: 220
  towers: towers.csv
  sections:
  - {id: s1, from: Alder, to: Birch, type: lattice, length_km: 60}
  recorders:
  - {station: Alder, device: DFR, node: Alder, clock: gps, ratio_error_percent: 1}
  - {station: Birch, device: DFR, node: Birch, clock: gps, ratio_error_percent: 1}
