"""Align eye tracking with EEG in MNE-Python, and analyse fixation-related potentials."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._gaze import Gaze
from ._screen import Screen
from ._version import __version__
from .bids import convert_study, read_gaze_bids, write_gaze_bids
from .events import find_eye_events
from .frp import (
    Deconvolution,
    deconvolve,
    find_ocular_components,
    make_frp_epochs,
    make_ica_training_raw,
)
from .io import read_gaze
from .raw import GazeSyncMixin, add_gaze, annotate_eye_events, as_gaze_raw, plot_sync, read_raw_xdf
from .sync import (
    SetupComparison,
    Sync,
    SyncError,
    SyncQuality,
    compare_setups,
    fit_sync,
    read_sync,
    synchronize,
)

if _TYPE_CHECKING:
    from . import decoding as decoding
    from . import simulation as simulation
    from . import viz as viz

__all__ = [
    "Deconvolution",
    "Gaze",
    "GazeSyncMixin",
    "Screen",
    "SetupComparison",
    "Sync",
    "SyncError",
    "SyncQuality",
    "__version__",
    "add_gaze",
    "annotate_eye_events",
    "as_gaze_raw",
    "compare_setups",
    "convert_study",
    "deconvolve",
    "find_eye_events",
    "find_ocular_components",
    "fit_sync",
    "make_frp_epochs",
    "make_ica_training_raw",
    "plot_sync",
    "read_gaze",
    "read_gaze_bids",
    "read_raw_xdf",
    "read_sync",
    "synchronize",
    "write_gaze_bids",
]


def __getattr__(name: str) -> object:
    # On first use: decoding needs an extra, and viz starts matplotlib.
    if name in ("decoding", "simulation", "viz"):
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
