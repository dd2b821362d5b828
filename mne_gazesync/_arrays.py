"""Small array helpers: runs, holes and robust spread."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def find_runs(mask: Bools) -> tuple[Ints, Ints]:
    """Give the first index of each run of True, and the index after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def robust_sd(values: Floats) -> float:
    """Estimate a normal distribution's SD from the median absolute deviation."""
    return float(1.4826 * np.median(np.abs(values - np.median(values)))) if len(values) else np.nan


def nearest(ordered: Floats, values: Floats) -> Ints:
    """Give, for each value, the index of the closest item of a sorted, non-empty array."""
    after = np.searchsorted(ordered, values).clip(0, len(ordered) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(values - ordered[before] <= ordered[after] - values, before, after)


def sample_period(times: Floats, holes: Ints | None = None) -> float:
    """Measure the mean interval between samples, leaving out holes."""
    if len(times) < 2:
        return np.nan
    # A mean, since rounded stamps (16, 17, 17 ms) and bursts of stamps bias the median.
    holes = find_holes(times) if holes is None else holes
    recorded = times[-1] - times[0] - (times[holes + 1] - times[holes]).sum()
    return float(recorded / (len(times) - 1 - len(holes)))


def find_holes(times: Floats) -> Ints:
    """Give the index of each sample after which samples are missing."""
    steps = np.diff(times)
    if not len(steps):
        return np.empty(0, int)
    some = steps if len(steps) <= 100_000 else steps[np.arange(100_000) * 7919 % len(steps)]
    # A long but ordinary step, so that uneven stamps do not count as holes.
    return np.flatnonzero(steps >= 1.75 * np.quantile(some, 0.75, method="lower"))
