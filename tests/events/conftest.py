import numpy as np
import pandas as pd
import pytest

from mne_gazesync import Gaze


def _make_viewing(sfreq=500, noise=0.02, seconds=12, seed=0, eyes=("left",), times=None):
    """Give gaze in degrees that jumps by 4 to 14 degrees every 0.4 s, and the true saccades."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * sfreq)) / sfreq if times is None else times
    onsets = np.arange(0.3, seconds - 0.2, 0.4)
    onsets += rng.uniform(0, 0.04, len(onsets))
    angles = np.cumsum(rng.uniform(0.5, 1.5, len(onsets) + 1) * np.pi)
    places = np.exp(1j * angles) * rng.uniform(3, 7, len(angles))
    jumps = np.diff(places)
    durations = 0.021 + 0.0022 * np.abs(jumps)
    phase = np.clip((times[:, None] - onsets) / durations, 0, 1)
    path = places[0] + (1 - np.cos(np.pi * phase)) / 2 @ jumps
    data = {}
    for shift, eye in enumerate(eyes):
        data[f"xpos_{eye}"] = path.real + shift + rng.normal(0, noise, len(times))
        data[f"ypos_{eye}"] = path.imag + rng.normal(0, noise, len(times))
        data[f"pupil_{eye}"] = np.full(len(times), 1000.0 + 200 * shift)
    truth = {"onset": onsets, "duration": durations, "amplitude": np.abs(jumps)}
    return Gaze(times, data, unit="deg"), pd.DataFrame(truth)


def _lose(gaze, start, stop, names=""):
    """Set to NaN, in place, the channels whose name holds ``names``."""
    for name, values in gaze.data.items():
        if names in name:
            values[(gaze.times >= start - 1e-9) & (gaze.times < stop - 1e-9)] = np.nan
    return gaze


@pytest.fixture
def make_viewing():
    return _make_viewing


@pytest.fixture
def lose():
    return _lose
