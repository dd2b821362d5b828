"""Align eye tracking with EEG in MNE-Python."""

# ruff: noqa: F403
from ._gaze import Gaze as Gaze
from ._screen import Screen as Screen
from ._version import __version__ as __version__
from .bids import *
from .events import *
from .frp import *
from .io import *
from .raw import *
from .sync import *
