"""``python -m mne_gazesync`` is the ``mne-gazesync`` command."""

from .commands import main

if __name__ == "__main__":
    raise SystemExit(main())
