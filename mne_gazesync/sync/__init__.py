"""The map between the two clocks."""

from ._compare import SetupComparison, compare_setups
from ._error import SyncError
from ._fit import fit_sync
from ._quality import SyncQuality
from ._sync import Sync, read_sync
from ._synchronize import synchronize

__all__ = [
    "SetupComparison",
    "Sync",
    "SyncError",
    "SyncQuality",
    "compare_setups",
    "fit_sync",
    "read_sync",
    "synchronize",
]
