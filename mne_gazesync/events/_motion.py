"""The eye's velocity, and the noise and pursuit that it has to be told from."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from .._arrays import Bools, Floats, Ints, find_runs
from ._spans import TOLERANCE, Spans, enumerate_spans, to_mask

# All in seconds, or degrees a second.
_SMOOTHING = (0.004, 0.05)  # the least and the most, on each side of an instant
_QUIET = 16.0  # smoothing grows until the velocity's noise is below this
_DROPOUT = 0.05  # briefer loss is bridged
_BLOCK = 0.02  # pursuit and noise are followed at this resolution
_PURSUIT_SPAN = 0.25  # over twice the longest saccade, so that a median ignores it
_NOISE_SPAN = 0.6
_SLOWEST_PERIOD = 0.05  # of a tracker whose samples are repeated at a higher rate


@dataclass(frozen=True)
class Motion:
    """Gaze in degrees, and its velocity from each sample to the next. Arrays have a row an axis.

    ``pursuit`` and ``noise`` (the velocity's SD) have a column for each ``block`` of samples.
    ``velocity`` compares the means of ``width`` samples on either side, and is zero where the
    step is not ``known``. ``jitter`` is the SD of the position.
    """

    sfreq: float
    position: Floats
    velocity: Floats
    known: Bools
    width: int
    block: int
    pursuit: Floats
    noise: Floats
    jitter: float
    noisy: bool

    def samples(self, seconds: float) -> int:
        """Give the number of samples, at least one, in so many seconds."""
        return max(1, round(seconds * self.sfreq))

    def per_sample(self, per_block: Floats) -> Floats:
        """Repeat the values of each block for its samples."""
        return np.repeat(per_block, self.block, axis=-1)[..., : len(self.known)]


def measure_motion(times: Floats, position: Floats, known: Bools, sfreq: float) -> Motion:
    """Measure velocity, pursuit and noise from positions without NaN, shape (2, n_times)."""
    position = _without_repeats(position, sfreq)
    jitter = _measure_jitter(position, known, max(1, round(0.01 * sfreq)))
    position = _without_spikes(position, known)
    # Stamps that come in bursts say nothing of speed, but a dropped sample does.
    rate = known / np.maximum(np.diff(times, append=np.inf), 1 / sfreq).astype(np.float32)
    steps = np.diff(position, append=position[:, -1:]) * rate

    block = max(1, round(_BLOCK * sfreq))
    least, most = (max(1, round(seconds * sfreq)) for seconds in _SMOOTHING)
    width = _choose_width(steps, known, least, most)
    velocity = _smooth(steps, width)
    velocity *= known

    seen = known[block // 2 :: block]
    means = np.add.reduceat(velocity, np.arange(0, len(known), block), axis=1) / block
    pursuit = _running_median(means, max(11, round(_PURSUIT_SPAN * sfreq / block)))
    noise = np.zeros_like(pursuit)
    if seen.any():
        at = np.flatnonzero(seen)
        deviation = np.abs(velocity[:, block // 2 :: block][:, at] - pursuit[:, at])
        local = _running_median(deviation, max(31, round(_NOISE_SPAN * sfreq / block)))
        # A short window often underrates the noise by chance; a long one misses a bad spell.
        lasting = _running_median(deviation, max(301, round(10 * _NOISE_SPAN * sfreq / block)))
        for axis, values in enumerate(1.4826 * np.maximum(local, lasting)):
            noise[axis] = np.interp(np.arange(noise.shape[1]), at, values)
    return Motion(
        sfreq, position, velocity, known, width, block, pursuit, noise, jitter, width > least
    )


def fill_lost(times: Floats, position: Floats) -> Bools:
    """Draw straight lines through lost samples, in place, and tell which those were."""
    lost = np.isnan(position[0]) | np.isnan(position[1])
    if lost.any() and not lost.all():
        starts, stops = find_runs(lost)
        knots = np.unique(np.r_[starts - 1, stops])
        knots = knots[(knots >= 0) & (knots < len(lost))]
        index = enumerate_spans(starts, stops)[1]
        for axis in position:
            axis[index] = np.interp(times[index], times[knots], axis[knots])
    return lost


def split_loss(lost: Spans, times: Floats, sfreq: float) -> tuple[Spans, Spans]:
    """Split spans of lost samples into those that hide the eye, and dropouts that are bridged."""
    starts, stops = lost
    inner = (starts > 0) & (stops < len(times))
    missed = times.take(stops, mode="clip") - times[starts - 1] - 1 / sfreq
    brief = inner & (missed < _DROPOUT - TOLERANCE)
    return (starts[~brief], stops[~brief]), (starts[brief], stops[brief])


def find_known_steps(unseen: Spans, cuts: Ints, length: int) -> Bools:
    """Mark each sample from which the step to the next was recorded."""
    known = ~to_mask(unseen[0] - 1, unseen[1], length)
    known[cuts - 1] = False
    known[-1:] = False
    return known


def _without_repeats(position: Floats, sfreq: float) -> Floats:
    """Turn the staircase of a slow tracker that was logged at a higher rate into a line."""
    moved = (position[0, 1:] != position[0, :-1]) | (position[1, 1:] != position[1, :-1])
    if not 20 < np.count_nonzero(moved) < 0.6 * len(moved):
        return position
    fresh = np.flatnonzero(moved) + 1
    waits = np.diff(fresh)
    waits = waits[waits > 1]  # filled loss moves at every sample
    if waits.sum() < len(moved) / 2:
        return position
    usual, long = np.quantile(waits, [0.25, 0.95])
    if usual > _SLOWEST_PERIOD * sfreq or long > 1.5 * usual:
        return position
    samples = np.arange(position.shape[1])
    return np.array([np.interp(samples, fresh, axis[fresh]) for axis in position], np.float32)


def _without_spikes(position: Floats, known: Bools) -> Floats:
    """Take the median of each three samples, which leaves a saccade's slope as it is."""
    before, after = position[:, :-2], position[:, 2:]
    smooth = position.copy()
    median = np.minimum(
        np.maximum(position[:, 1:-1], np.minimum(before, after)), np.maximum(before, after)
    )
    np.copyto(smooth[:, 1:-1], median, where=known[:-2] & known[1:-1])
    return smooth


def _measure_jitter(position: Floats, known: Bools, lag: int) -> float:
    at = np.flatnonzero(known[:-lag:lag]) * lag
    if not len(at):
        return 0.0
    return float(1.4826 * np.median(np.abs(position[:, at + lag] - position[:, at])) / np.sqrt(2))


def _choose_width(steps: Floats, known: Bools, least: int, most: int) -> int:
    """Give the least smoothing that quiets the noise, judged on stretches from all over."""
    stretch = 2000
    starts = np.arange(0, len(known), max(stretch, len(known) // 50))
    index = enumerate_spans(starts, np.minimum(starts + stretch, len(known)))[1]
    some = steps[:, index[known[index]]]
    width = least
    while width < most and some.shape[1] > 4 * width:
        velocity = _smooth(some, width)
        # Differences between independent estimates, so that pursuit does not count as noise.
        change = np.abs(velocity[:, 2 * width :] - velocity[:, : -2 * width])
        if 1.4826 * np.median(change, axis=1).max() / np.sqrt(2) < _QUIET:
            break
        width = min(most, max(width + 1, round(1.3 * width)))
    return width


def _smooth(steps: Floats, width: int) -> Floats:
    """Average with triangular weights, centred on each step."""
    if width == 1:
        return steps
    once = uniform_filter1d(steps, width, mode="constant")
    return uniform_filter1d(once, width, mode="constant", origin=width % 2 - 1)


def _running_median(values: Floats, size: int) -> Floats:
    if size >= values.shape[1]:
        return np.repeat(np.median(values, axis=1, keepdims=True), values.shape[1], axis=1)
    return np.array([median_filter(axis, size | 1, mode="mirror") for axis in values])
