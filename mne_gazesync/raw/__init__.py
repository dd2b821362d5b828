"""Eye channels and annotations on an MNE Raw."""

__all__: list[str] = []
