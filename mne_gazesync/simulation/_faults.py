"""What can go wrong between two recordings."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

_SHARES = ("missing_eeg", "missing_gaze", "spurious_eeg", "spurious_gaze", "outliers")
_SECONDS = ("eeg_start", "gaze_start", "wander")
STRETCHES = ("marked_pauses", "unmarked_pauses", "gaze_gaps")


@dataclass(frozen=True, kw_only=True)
class Faults:
    """The faults of a simulated recording. By default there are none.

    Times are seconds since the session began, as a clock on the wall would show them.

    Parameters
    ----------
    missing_eeg, missing_gaze : float
        The share of the triggers that each device misses, from 0 to 1.
    spurious_eeg, spurious_gaze : float
        Triggers that only this device has, as a share of those sent. They come at random times
        and bear the experiment's codes.
    no_triggers : bool
        Whether the tracker gets no triggers or messages at all. The EEG keeps its own.
    jitter : float
        The SD of the error in the tracker's trigger times, in seconds.
    outliers : float
        The share of the tracker's triggers that come 20 to 100 ms late.
    eeg_start, gaze_start : float
        When each device begins to record.
    marked_pauses : list of tuple
        The onset and duration of each pause of the EEG that leaves a ``New Segment/`` mark.
    unmarked_pauses : list of tuple
        The same, for pauses that leave no mark.
    dropped_packets : int
        How often the EEG loses 20 to 100 ms, at random times and with no mark.
    gaze_gaps : list of tuple
        The onset and duration of each stretch in which the tracker records nothing, while its
        clock runs on.
    wander : float
        How far the tracker's clock swings about its steady drift, in seconds.
    wander_period : float
        The period of that swing, in seconds.
    gaze_latency : float
        How late the tracker's samples and events are against its triggers, in seconds.
    """

    missing_eeg: float = 0.0
    missing_gaze: float = 0.0
    spurious_eeg: float = 0.0
    spurious_gaze: float = 0.0
    no_triggers: bool = False
    jitter: float = 0.0
    outliers: float = 0.0
    eeg_start: float = 0.0
    gaze_start: float = 0.0
    marked_pauses: Sequence[tuple[float, float]] = ()
    unmarked_pauses: Sequence[tuple[float, float]] = ()
    dropped_packets: int = 0
    gaze_gaps: Sequence[tuple[float, float]] = ()
    wander: float = 0.0
    wander_period: float = 600.0
    gaze_latency: float = 0.0

    def __post_init__(self) -> None:
        for name in _SHARES:
            check_range(name, getattr(self, name), 0, 1)
        for name in _SECONDS:
            check_range(name, getattr(self, name), 0)
        check_range("jitter, in seconds,", self.jitter, 0, 0.5)
        check_count("dropped_packets", self.dropped_packets, 0)
        check_range("wander_period", self.wander_period, 1)
        check_range("wander", self.wander, 0, self.wander_period / 100)
        check_range("gaze_latency", self.gaze_latency, -1, 1)
        for name in STRETCHES:
            object.__setattr__(self, name, _check_stretches(name, getattr(self, name)))


def check_range(name: str, value: float, low: float, high: float = np.inf) -> None:
    """Raise unless ``value`` is a finite number from ``low`` to ``high``."""
    if not (isinstance(value, Real) and np.isfinite(value) and low <= value <= high):
        allowed = f"from {low:g} to {high:g}" if np.isfinite(high) else f"of at least {low:g}"
        raise ValueError(f"{name} must be a number {allowed}; got {value!r}.")


def check_count(name: str, value: int, low: int, high: float = np.inf) -> None:
    """Raise unless ``value`` is a whole number from ``low`` to ``high``."""
    if not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number; got {value!r}.")
    check_range(name, value, low, high)


def _check_stretches(
    name: str, stretches: Sequence[tuple[float, float]]
) -> tuple[tuple[float, float], ...]:
    try:
        pairs = tuple(sorted((float(onset), float(duration)) for onset, duration in stretches))
    except (TypeError, ValueError):
        pairs = ((np.nan, np.nan),)
    if not all(0 < value < np.inf for pair in pairs for value in pair):
        raise ValueError(
            f"{name} must be a list of (onset, duration) in seconds, both above zero, as in "
            f"[(20, 5)]; got {stretches!r}."
        )
    return pairs
