"""The map between the two clocks."""

from ._error import SyncError
from ._fit import fit_sync
from ._quality import SyncQuality
from ._sync import Sync, read_sync
from ._synchronize import synchronize

__all__ = ["Sync", "SyncError", "SyncQuality", "fit_sync", "read_sync", "synchronize"]
