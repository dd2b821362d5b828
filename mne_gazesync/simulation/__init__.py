"""Simulated co-registered recordings."""

__all__: list[str] = []
