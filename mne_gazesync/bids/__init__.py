"""EEG and eye tracking to and from BIDS, for one recording or a whole study."""

from ._read import read_gaze_bids
from ._study import convert_study
from ._write import write_gaze_bids

__all__ = ["convert_study", "read_gaze_bids", "write_gaze_bids"]
