"""The mne-gazesync command."""

__all__: list[str] = []
