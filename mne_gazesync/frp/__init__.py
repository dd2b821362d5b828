"""Fixation-related potentials."""

__all__: list[str] = []
