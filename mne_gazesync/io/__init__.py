"""Readers of eye trackers' files."""

from ._read import read_gaze

__all__ = ["read_gaze"]
