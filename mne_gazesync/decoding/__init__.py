"""Single-trial decoding."""

__all__: list[str] = []
