description: >-
  The pretrained Chronos-2 alone, with calibration that keeps adapting. It needs the extra `pretrained`.
features: {max_windows: 1000}   # it learns nothing, so this only bounds the origins that calibration costs
model: {name: chronos-2}
calibration: {adapt: 30d, track_coverage: true, ties: shared}
