version: 1
kernel:
  type: gaussian
  sigma: 1.5
  size: null
noise:
  type: gaussian
  sigma: 2.0
fidelity:
  type: l2
  clipped_at: null
  reject_outliers: true
regulariser:
- type: patches
  weight: 0.0014678612560910193
  knee: 4.044564902313158
  level: 524.2661531947074
  coupling: 6.799611010413033e-06
  rounds: 4
  regroup: 4
  group: 16
  stride: 6
  radius: 7
strength: 1.0
linear_light: false
boundary: unknown
bounds:
- 0.0
- null
algorithm:
  type: auto
  compiled: true
tolerances:
  tol: 0.00025140969539181815
  max_iter: 500
precision: float32
per_channel: []
