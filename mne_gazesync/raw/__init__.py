"""Eye channels and annotations on an MNE Raw."""

from ._add import add_gaze
from ._annotate import annotate_eye_events
from ._mixin import GazeSyncMixin, as_gaze_raw
from ._syncs import plot_sync
from ._xdf import read_raw_xdf

__all__ = [
    "GazeSyncMixin",
    "add_gaze",
    "annotate_eye_events",
    "as_gaze_raw",
    "plot_sync",
    "read_raw_xdf",
]
