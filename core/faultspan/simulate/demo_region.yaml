# The demo's region: invented stations and lines, in the north-west of the Iberian peninsula.
# They join the lines of demo_grid.yaml. Each chain of stations is a run of lines.
stations:
  Capewatch: [43.02, -8.52]
  Greyford: [42.45, -7.70]
  Ironbridge: [42.58, -6.62]
  Highplain: [41.80, -5.78]
  Gorge: [40.98, -6.05]
  Stonewell: [40.30, -6.75]
  Pinehurst: [40.08, -7.85]
  Saltmarsh: [40.12, -8.72]
  Middleton: [41.08, -7.78]
  Kingsweir: [41.80, -7.80]
  Rivermouth: [42.08, -8.58]
  Ashby: [41.62, -8.58]
  Larkhill: [41.85, -8.22]
  Redcliff: [41.78, -7.30]
  Foxholes: [41.85, -6.72]
  Windgap: [41.50, -6.32]
  Coldwell: [40.62, -6.90]
  Thornby: [40.38, -7.32]
  Millbrook: [40.40, -8.22]
  Lagoon: [40.55, -8.60]
  Oakridge: [42.22, -8.00]
  Slatefell: [42.25, -7.15]
  Moorend: [42.18, -6.40]
  Fairhaven: [42.38, -8.58]
  Abbey: [42.72, -8.48]
  Lighthouse: [42.95, -8.98]
  Beacon: [43.22, -8.25]
  Walls: [43.02, -7.58]
  Heath: [42.70, -8.02]
  Sunfield: [42.46, -7.88]
  Vineyard: [42.62, -7.38]
  Northpoint: [43.42, -7.72]
  Eelpool: [43.35, -7.12]
  Highcross: [42.92, -7.02]
  Cornfield: [41.45, -5.62]
  College: [41.10, -5.55]
  Barley: [41.28, -5.12]
  Stork: [41.72, -5.15]
  Weirside: [42.10, -5.62]
chains:
  400:
  - [Capewatch, Greyford, Ironbridge, Highplain, Gorge, Stonewell, Pinehurst, Saltmarsh]
  - [Capewatch, Rivermouth, Kingsweir, Middleton, Pinehurst]
  - [Greyford, Kingsweir]
  - [Middleton, Gorge]
  220:
  - [Harbour, Ashby, Larkhill, Redcliff, Foxholes, Windgap, Summit, Coldwell, Thornby, Millbrook, Lagoon, Westmere]
  - [Larkhill, Oakridge, Slatefell, Moorend, Foxholes]
  - [Northgate, Ashby]
  - [Redcliff, Eastmoor]
  - [Quarry, Thornby]
  - [Slatefell, Redcliff]
  132:
  - [Fairhaven, Abbey, Lighthouse, Beacon, Northpoint, Eelpool, Highcross, Vineyard, Heath, Fairhaven]
  - [Beacon, Walls, Highcross]
  - [Walls, Heath, Sunfield]
  - [Cornfield, College, Barley, Stork, Weirside, Cornfield]
plants: {Sunfield: 120}  # of inverters, with their MVA
series_compensated: [Middleton-Gorge]
with_waves: [Greyford-Ironbridge, Kingsweir-Middleton, Gorge-Stonewell, Larkhill-Redcliff, Capewatch-Rivermouth]
recorded_at_one_end: [Eelpool-Highcross, Barley-Stork, Walls-Heath, Quarry-Thornby, Abbey-Lighthouse]
with_sources: [Highcross-Vineyard]
unrecorded: [Weirside-Cornfield, Slatefell-Redcliff]
line_types:
  400: {kind: overhead, r1_ohm_km: 0.03, x1_ohm_km: 0.32, r0_ohm_km: 0.25, x0_ohm_km: 1.0,
    c1_nf_km: 11.4, c0_nf_km: 7.6, wave_speed_km_ms: 297.0}
  220: {kind: overhead, r1_ohm_km: 0.06, x1_ohm_km: 0.40, r0_ohm_km: 0.27, x0_ohm_km: 1.18,
    c1_nf_km: 9.1, c0_nf_km: 6.0, wave_speed_km_ms: 297.0}
  132: {kind: overhead, r1_ohm_km: 0.12, x1_ohm_km: 0.40, r0_ohm_km: 0.33, x0_ohm_km: 1.25,
    c1_nf_km: 9.0, c0_nf_km: 5.6}
