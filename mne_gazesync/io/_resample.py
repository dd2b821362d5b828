"""Bringing a signal with stamps of its own to the times of the gaze samples."""

import numpy as np

from .._arrays import Floats, nearest
from ._time_column import usual_step


def resample(stamps: Floats, values: Floats, times: Floats) -> Floats:
    """Give each time the value of the nearest stamp; NaN if none is within a sampling period."""
    stamps, first = np.unique(stamps, return_index=True)
    stamps, first = stamps[np.isfinite(stamps)], first[np.isfinite(stamps)]
    if not len(stamps):
        return np.full(len(times), np.nan)
    closest = nearest(stamps, times)
    near = np.abs(stamps[closest] - times) <= np.nan_to_num(usual_step(stamps))
    return np.where(near, values[first[closest]], np.nan)
