"""Blinks, saccades and fixations."""

from ._find import find_eye_events

__all__ = ["find_eye_events"]
