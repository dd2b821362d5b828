"""Figures. Most are reached through an object's ``plot`` method."""

from ._eye_summary import plot_eye_summary
from ._scanpath import plot_scanpath

__all__ = ["plot_eye_summary", "plot_scanpath"]
