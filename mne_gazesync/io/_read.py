"""One entry to every reader."""

from pathlib import Path

from .._files import PathLike
from .._gaze import Gaze, replace
from .._screen import Screen
from ._feedback import warn_of


def read_gaze(fname: PathLike, *, format: str = "auto", screen: Screen | None = None) -> Gaze:
    """Read an eye tracker's recording."""
    from ._asc import read_asc

    gaze = read_asc(Path(fname))
    warn_of(gaze.notes)
    return replace(gaze, screen=screen) if screen else gaze
