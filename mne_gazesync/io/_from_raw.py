"""A Gaze from the eye channels of an MNE Raw."""

import mne
import numpy as np

from .._channels import find_eye_channels, get_screen, get_unit
from .._gaze import Gaze
from .._screen import Screen


def read_eye_channels(raw: mne.io.BaseRaw, screen: Screen | None = None) -> Gaze:
    """Give a Raw's eye channels, without its annotations, on the time axis of ``raw.times``."""
    channels = find_eye_channels(raw.info)
    if not channels:
        raise ValueError(
            "The Raw has no eye channels (types eyegaze or pupil). Add them with add_gaze, or "
            "mark them with mne.preprocessing.eyetracking.set_channel_types_eyetrack."
        )
    units = {name[0]: get_unit(raw.info, stored) for name, stored in channels.items()}
    return Gaze(
        np.arange(raw.n_times) / raw.info["sfreq"],
        dict(zip(channels, raw.get_data(list(channels.values())), strict=True)),
        unit=units.get("x", units.get("y", "au")),
        pupil_unit="m" if units.get("p") == "m" else "au",
        screen=screen or get_screen(raw.info),
        meas_date=raw.info["meas_date"],
        format="mne",
    )
