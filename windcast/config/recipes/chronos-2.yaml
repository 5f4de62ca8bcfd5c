description: >-
  The pretrained Chronos-2 alone, with calibration that keeps adapting. It needs the extra `pretrained`.
model: {name: chronos-2}
calibration: {adapt: 30d, track_coverage: true, ties: shared}
