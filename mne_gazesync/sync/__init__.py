"""The map between the two clocks."""

__all__: list[str] = []
