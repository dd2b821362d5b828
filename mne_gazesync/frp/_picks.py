"""MNE's ``picks``, resolved through its public interface."""

from typing import Any

import mne
import numpy as np


def pick_names(info: mne.Info, picks: Any) -> list[str]:
    """Give the names of the channels that ``picks`` selects, bad ones included."""
    with mne.use_log_level("error"):
        return list(mne.EvokedArray(np.zeros((info["nchan"], 1)), info).pick(picks).ch_names)


def pick_info(info: mne.Info, picks: Any) -> mne.Info:
    """Give the description of the channels that ``picks`` selects."""
    indices = [info["ch_names"].index(name) for name in pick_names(info, picks)]
    return mne.pick_info(info, indices, verbose="warning")
