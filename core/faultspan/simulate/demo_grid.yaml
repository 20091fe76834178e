# An invented grid on which every method has something to do.
schema: 1
frequency_hz: 50
stations:
  Northgate: {lat: 46.95, lon: 7.10}
  Eastmoor: {lat: 46.99, lon: 8.28}
  Southfell: {lat: 46.48, lon: 8.06}
  Westmere: {lat: 46.45, lon: 7.22}
  Harbour: {lat: 46.72, lon: 6.68}
  Quarry: {lat: 46.26, lon: 7.66}
  Summit: {lat: 46.70, lon: 8.78}
  Mill: {lat: 46.70, lon: 7.50}
  Market: {lat: 46.58, lon: 7.55}
  Chapel: {lat: 46.60, lon: 7.735}
  Sawmill: {lat: 46.535, lon: 7.60}
  Alp: {lat: 46.62, lon: 7.63}
  School: {lat: 46.57, lon: 7.478}
  Orchard: {lat: 46.72, lon: 7.64}
  Dairy: {lat: 46.745, lon: 7.57}
  Depot: {lat: 46.40, lon: 6.72}
  Docks: {lat: 46.36, lon: 6.80}
line_types:
  flat-220: {kind: overhead, r1_ohm_km: 0.06, x1_ohm_km: 0.41, r0_ohm_km: 0.28, x0_ohm_km: 1.15,
    c1_nf_km: 8.9, c0_nf_km: 6.0, wave_speed_km_ms: 297.0}
  twin-220: {kind: overhead, r1_ohm_km: 0.04, x1_ohm_km: 0.32, r0_ohm_km: 0.24, x0_ohm_km: 1.02,
    c1_nf_km: 11.4, c0_nf_km: 7.0, rm0_ohm_km: 0.2, xm0_ohm_km: 0.6, cm0_nf_km: 1.8}
  xlpe-220: {kind: cable, r1_ohm_km: 0.03, x1_ohm_km: 0.17, r0_ohm_km: 0.16, x0_ohm_km: 0.11,
    c1_nf_km: 180, c0_nf_km: 180, wave_speed_km_ms: 182.0}
  xlpe-20: {kind: cable, r1_ohm_km: 0.16, x1_ohm_km: 0.12, r0_ohm_km: 0.8, x0_ohm_km: 0.45,
    c1_nf_km: 270, c0_nf_km: 270}
  pole-20: {kind: overhead, r1_ohm_km: 0.25, x1_ohm_km: 0.36, r0_ohm_km: 0.4, x0_ohm_km: 1.5,
    c1_nf_km: 10, c0_nf_km: 4.5}
  xlpe-66: {kind: cable, r1_ohm_km: 0.08, x1_ohm_km: 0.13, r0_ohm_km: 0.9, x0_ohm_km: 0.3,
    c1_nf_km: 210, c0_nf_km: 210}
lines:
- id: Ridge  # waves and phasors at both ends
  kv: 220
  sections:
  - {id: s1, from: Northgate, to: Eastmoor, type: flat-220, length_km: 96,
    route: [[46.95, 7.10], [47.04, 7.42], [47.00, 7.80], [47.05, 8.05], [46.99, 8.28]]}
  recorders:
  - {station: Northgate, device: Ridge-DFR, node: Northgate, clock: gps, ratio_error_percent: 1}
  - {station: Eastmoor, device: Ridge-DFR, node: Eastmoor, clock: gps, ratio_error_percent: 1}
  - {station: Northgate, device: Ridge-TW, node: Northgate, clock: gps, ratio_error_percent: 1}
  - {station: Eastmoor, device: Ridge-TW, node: Eastmoor, clock: gps, ratio_error_percent: 1}
- id: Twin  # a double circuit, with one free clock
  kv: 220
  circuits: 2
  sections:
  - {id: s1, from: Eastmoor, to: Southfell, type: twin-220, length_km: 61}
  recorders:
  - {station: Eastmoor, device: Twin-DFR, node: Eastmoor, clock: gps, circuit: 1, ratio_error_percent: 1,
    channels: &first {va: VA, vb: VB, vc: VC, ia: IA1, ib: IB1, ic: IC1}}
  - {station: Eastmoor, device: Twin-DFR, node: Eastmoor, clock: gps, circuit: 2, ratio_error_percent: 1,
    channels: &second {va: VA, vb: VB, vc: VC, ia: IA2, ib: IB2, ic: IC2}}
  - {station: Southfell, device: Twin-Relay, node: Southfell, circuit: 1, ratio_error_percent: 1, channels: *first}
  - {station: Southfell, device: Twin-Relay, node: Southfell, circuit: 2, ratio_error_percent: 1, channels: *second}
- id: Valley  # tapped
  kv: 220
  sections:
  - {id: east, from: Southfell, to: Tee, type: flat-220, length_km: 34}
  - {id: west, from: Tee, to: Westmere, type: flat-220, length_km: 35}
  - {id: spur, from: Tee, to: Quarry, type: flat-220, length_km: 21}
  recorders:
  - {station: Southfell, device: Valley-DFR, node: Southfell, clock: gps, ratio_error_percent: 1}
  - {station: Westmere, device: Valley-Relay, node: Westmere, ratio_error_percent: 1}
  - {station: Quarry, device: Valley-Relay, node: Quarry, ratio_error_percent: 1}
- id: Lake  # overhead, cable, overhead
  kv: 220
  sections:
  - {id: north, from: Northgate, to: Shore, type: flat-220, length_km: 24}
  - {id: cable, from: Shore, to: Landing, type: xlpe-220, length_km: 9}
  - {id: south, from: Landing, to: Westmere, type: flat-220, length_km: 25}
  recorders:
  - {station: Northgate, device: Lake-DFR, node: Northgate, clock: gps, ratio_error_percent: 1}
  - {station: Westmere, device: Lake-DFR, node: Westmere, clock: gps, ratio_error_percent: 1}
  - {station: Northgate, device: Lake-TW, node: Northgate, clock: gps, ratio_error_percent: 1}
  - {station: Westmere, device: Lake-TW, node: Westmere, clock: gps, ratio_error_percent: 1}
- id: Coast  # two relays, neither on GPS
  kv: 220
  sections:
  - {id: s1, from: Northgate, to: Harbour, type: flat-220, length_km: 43}
  recorders:
  - {station: Northgate, device: Coast-Relay, node: Northgate}
  - {station: Harbour, device: Coast-Relay, node: Harbour}
- id: Pass  # recorded at one end
  kv: 220
  sections:
  - {id: s1, from: Eastmoor, to: Summit, type: flat-220, length_km: 52}
  recorders:
  - {station: Eastmoor, device: Pass-Relay, node: Eastmoor}
- id: Farms  # a branched feeder with residual measuring points
  kv: 20
  earthing: low-resistance
  sections:
  - {id: a, from: Mill, to: P1, type: pole-20, length_km: 3}
  - {id: b, from: P1, to: P2, type: pole-20, length_km: 3}
  - {id: c, from: P2, to: P3, type: pole-20, length_km: 3}
  - {id: d, from: P3, to: Orchard, type: pole-20, length_km: 2.5}
  - {id: e, from: P2, to: Dairy, type: pole-20, length_km: 4}
  recorders:
  - {station: Mill, device: FTU, node: Mill, clock: gps, ratio_error_percent: 0.5,
    channels: &residual {v_residual: 3U0, i_residual: 3I0}}
  - {station: P1, device: FTU, node: P1, clock: gps, ratio_error_percent: 0.5, channels: *residual}
  - {station: P3, device: FTU, node: P3, clock: gps, ratio_error_percent: 0.5, channels: *residual}
  - {station: Orchard, device: FTU, node: Orchard, clock: gps, ratio_error_percent: 0.5, channels: *residual}
  - {station: Dairy, device: FTU, node: Dairy, clock: gps, ratio_error_percent: 0.5, channels: *residual}
- id: Hills  # a branched feeder that is recorded at its substation, and at one recloser
  kv: 20
  earthing: resonant
  sections:
  - {id: a, from: Market, to: H1, type: xlpe-20, length_km: 1.5}
  - {id: b, from: H1, to: H2, type: pole-20, length_km: 4}
  - {id: c, from: H2, to: H3, type: pole-20, length_km: 4.5}
  - {id: d, from: H3, to: Chapel, type: pole-20, length_km: 5}
  - {id: e, from: H1, to: Sawmill, type: pole-20, length_km: 6}
  - {id: f, from: H2, to: Alp, type: pole-20, length_km: 3.5, phases: BC}
  switches:
  - {id: F1, section: e, kind: fuse}
  - {id: S2, section: b}
  - {id: F2, section: f, kind: fuse}
  - {id: R3, section: d, kind: recloser}
  indicators:
  - {id: FI-b, section: b, sensitive: true}
  - {id: FI-c, section: c, sensitive: true}
  - {id: FI-e, section: e}
  recorders:
  - {station: Market, device: Hills-Relay, node: Market, ratio_error_percent: 1}
  - {station: H3, device: R3, node: H3, ratio_error_percent: 1}
- id: Town  # its neighbour on the bus, in cable
  kv: 20
  earthing: resonant
  sections:
  - {id: a, from: Market, to: School, type: xlpe-20, length_km: 6}
  recorders:
  - {station: Market, device: Town-Relay, node: Market, ratio_error_percent: 1}
- id: Quay  # a cable with a recorder on its earth lead
  kv: 66
  sections:
  - {id: s1, from: Depot, to: Docks, type: xlpe-66, length_km: 8}
  recorders:
  - {station: Depot, device: Sheath, node: Depot, channels: {i_sheath: ISH}}
