"""Blinks, saccades and fixations."""

__all__: list[str] = []
