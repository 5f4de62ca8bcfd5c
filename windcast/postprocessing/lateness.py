"""Widens a forecast whose newest reading is older than the model expects, to the width of its true lead."""

import numpy as np

from windcast.postprocessing.track_record import TrackRecord

RANDOM_WALK = 0.5  # errors grow no faster than this power of the lead


def widened_for_age(quantiles: np.ndarray, middle: int, age: np.ndarray, record: TrackRecord) -> np.ndarray:
    """`quantiles` (n, leads, levels) have their median at `middle`. `age` (n, leads) is in steps."""
    widths = record.deciles[..., -1] - record.deciles[..., 0]
    counts = (~np.isnan(widths)).sum(axis=0)
    if not age.any() or not counts.any():
        return quantiles
    width = np.maximum.accumulate(np.nansum(widths, axis=0) / np.maximum(counts, 1)).clip(min=1e-3)
    leads = len(width)
    growth = RANDOM_WALK
    if leads > 1:
        growth = min(growth, np.log(width[-1] / width[leads // 2 - 1]) / np.log(leads / (leads // 2)))
    true_lead = np.arange(1, leads + 1) + age
    true_width = width[np.minimum(true_lead, leads) - 1] * np.maximum(true_lead / leads, 1) ** growth
    median = quantiles[..., [middle]]
    wider = (median + (quantiles - median) * (true_width / width)[..., None]).clip(0, 1)
    return np.where(age[..., None] > 0, wider, quantiles)
