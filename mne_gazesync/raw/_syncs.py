"""The alignments that a Raw carries, kept true to its time axis as it is edited."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.preprocessing.eyetracking import Calibration

from .._arrays import nearest
from .._checks import check_raw
from .._files import PathLike
from ..sync import Sync, SyncError, read_sync
from ..sync._record import Record
from ..sync._recordings import Second, eeg_span, for_recordings, overlap
from ..sync._sync import unwrap, wrap
from ..sync._triggers import find_raw_sources

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def get_records(raw: mne.io.BaseRaw) -> tuple[Record, ...]:
    """Give the alignments of the recordings that were added to a Raw."""
    return getattr(raw, "_gazesync_records", ())


def set_records(raw: mne.io.BaseRaw, records: tuple[Record, ...]) -> None:
    """Keep alignments with a Raw and its copies."""
    raw._gazesync_records = records


def get_calibrations(raw: mne.io.BaseRaw) -> list[Calibration]:
    """Give the tracker's calibrations, with onsets as in ``raw.times``."""
    kept = getattr(raw, "_gazesync_calibrations", ())
    return [_with_onset(c, c["onset"] - raw.first_time) for c in kept]


def set_calibrations(raw: mne.io.BaseRaw, calibrations: list[Calibration], record: Record) -> None:
    """Keep a tracker's calibrations with a Raw. They often precede the EEG, so the map goes on."""
    raw._gazesync_calibrations = []
    for calibration in calibrations:
        onset = calibration["onset"]
        segment = next((s for s in record.segments if onset <= s.stop), record.segments[-1])
        moved = _with_onset(calibration, float(segment.to_eeg(onset)) + raw.first_time)
        raw._gazesync_calibrations.append(moved)


def _with_onset(calibration: Calibration, onset: float) -> Calibration:
    moved = calibration.copy()
    moved["onset"] = onset
    return moved


def follow_edit(
    records: tuple[Record, ...], raw: mne.io.BaseRaw, shift: float
) -> tuple[Record, ...]:
    """Give the records for an edited Raw, in which every EEG time is ``shift`` later."""
    followed = []
    for record in records:
        if record.first_time is not None:  # else the Raw is on the tracker's time line
            record = record.shifted(shift)
            span = np.clip(record.eeg_span, *eeg_span(raw))
            if span[1] <= span[0]:
                continue
            record = replace(
                record,
                eeg_span=(float(span[0]), float(span[1])),
                sfreq=float(raw.info["sfreq"]),
                first_time=float(raw.first_time),
            )
        followed.append(record)
    return tuple(followed)


def adopt(sync: Sync | PathLike, raw: mne.io.BaseRaw, second: Second) -> Record:
    """Fit a given alignment to a Raw that may have been cropped since; refuse another's."""
    record = unwrap(sync if isinstance(sync, Sync) else read_sync(sync))
    if overlap(record.gaze_span, second.span) < 0.5 * min(
        np.ptp(second.span), np.ptp(record.gaze_span)
    ):
        raise SyncError(
            f"This sync is for a tracker's recording from {record.gaze_span[0]:.1f} to "
            f"{record.gaze_span[1]:.1f} s, but this one runs from {second.span[0]:.1f} to "
            f"{second.span[1]:.1f} s. Leave sync out, to align these two."
        )
    cropped = 0.0 if record.first_time is None else record.first_time - raw.first_time
    # A Raw that was cropped and then exported has forgotten where it began.
    for shift in (cropped, 0.0, -raw.first_time):
        moved = record.shifted(shift)
        if _has_triggers_of(raw, moved):
            return for_recordings(_cut_to_span(moved), raw, second)
    raise SyncError(
        "The EEG's triggers are not where this sync has them, so it is for another recording, or "
        "for this one before it was edited. Leave sync out, to align these two."
    )


def _cut_to_span(record: Record) -> Record:
    """End the map where the EEG that it was fitted to ends: a longer one may have paused there."""
    segments = [
        replace(
            s, start=max(s.start, float(s.to_gaze(first))), stop=min(s.stop, float(s.to_gaze(last)))
        )
        for s in record.segments
        for first, last in [record.eeg_span]
    ]
    return replace(record, segments=tuple(replace(s, stop=max(s.start, s.stop)) for s in segments))


def _has_triggers_of(raw: mne.io.BaseRaw, record: Record) -> bool:
    """Tell whether a Raw has its triggers where a record has them, if it has any of their codes."""
    inside = record.matched[record.matched["eeg_time"].between(*eeg_span(raw))]
    sources = [s for s in find_raw_sources(raw) if set(s.codes) & set(record.matched["code"])]
    if record.method != "triggers" or not sources:
        return True
    times = inside["eeg_time"].to_numpy()
    for source in sources:
        own = np.sort(source.times)
        found = np.abs(own[nearest(own, times)] - times) <= 0.002 + 1.5 / raw.info["sfreq"]
        if found.sum() >= max(0.5 * min(len(times), len(own)), 1):
            return True
    return not len(times) and not any(len(s.times) > 2 for s in sources)


def get_sync(raw: mne.io.BaseRaw, index: int | None = None) -> Sync:
    """Give one of a Raw's alignments."""
    records = _require_records(raw)
    if index is None and len(records) > 1:
        raise ValueError(
            f"This Raw has {len(records)} alignments, of concatenated runs or of several devices. "
            f"Choose one with index, from 0 to {len(records) - 1}."
        )
    if index is not None and index not in range(-len(records), len(records)):
        raise ValueError(f"index must be from 0 to {len(records) - 1}; got {index!r}.")
    return wrap(records[index or 0])


def _require_records(raw: mne.io.BaseRaw) -> tuple[Record, ...]:
    check_raw(raw)
    if not (records := get_records(raw)):
        raise ValueError(
            "This Raw carries no alignment: add_gaze did not make it, or it was read from a file, "
            "which does not keep one. Save it beside the Raw with raw.get_sync().save(fname), and "
            "plot read_sync(fname)."
        )
    return records


def plot_sync(
    raw: mne.io.BaseRaw, index: int | None = None, *, axes: Any = None, show: bool = True
) -> "Figure":
    """Plot how the gaze in a Raw was aligned.

    Times are those of the Raw as it is now. What was cropped away since the fit is shaded.

    Parameters
    ----------
    raw : mne.io.Raw
        From :func:`add_gaze`.
    index : int | None
        Which alignment, of concatenated runs or of several devices. By default all are drawn.
    axes : list of matplotlib.axes.Axes | None
        Four axes, for one alignment: trigger trains, offset, residuals and histogram.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    from ..viz._sync import plot_alignments

    records = _require_records(raw)
    if index is None and axes is None:
        return plot_alignments([wrap(record) for record in records], show=show)
    return get_sync(raw, index).plot(axes=axes, show=show)
