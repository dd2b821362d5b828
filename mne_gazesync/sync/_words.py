"""An alignment in words: its summary, and a paragraph for a paper."""

import numpy as np

from .._version import __version__
from ._quality import SyncQuality, unknown_seconds
from ._record import Record

EVENTS = {"triggers": "triggers", "blinks": "blinks", "eog": "saccades", "timestamps": "stamps"}


def summarize(record: Record, quality: SyncQuality) -> list[tuple[str, str]]:
    """Give the lines of a Sync's repr, each with its label."""
    first = record.segments[0]
    segments = (
        f"{len(record.segments)}, the first with offset {first.eeg[0] - first.gaze[0]:+z.4f} s"
    )
    if (unknown := unknown_seconds(record)) > 0.01:
        segments += f"; {unknown:.1f} s of the EEG unknown"
    rows = [
        ("method", f"{record.method} ({record.source})" if record.source else record.method),
        ("drift", describe_drift(record) + (", and wander" if record.wander else "")),
        ("segments", segments),
    ]
    if len(record.events):
        rows.append((EVENTS[record.method], _describe_counts(record)))
    if np.isfinite(quality.sd):
        largest = record.matched["error"].abs().max()
        spread = f"SD {1e3 * quality.sd:.2f} ms, SE {1e3 * quality.standard_error:.3f} ms"
        rows.append(("errors", f"{spread}, largest {1e3 * largest:.2f} ms"))
    if record.latency:
        rows.append(("latency", f"{1e3 * record.latency:+.1f} ms, corrected"))
    rows.append(("verdict", quality.verdict))
    return rows + [("", reason) for reason in quality.reasons]


def describe_drift(record: Record) -> str:
    """Give the drift with its standard error."""
    if np.isfinite(record.drift_error_ppm):
        return f"{record.drift_ppm:+z.2f} ± {record.drift_error_ppm:.2f} ppm"
    return f"{record.drift_ppm:+z.2f} ppm" if record.drift_ppm else "none that the data can show"


def _describe_counts(record: Record) -> str:
    events = record.events
    counts = events["status"].value_counts()
    missing = events[events["status"] == "missing"]
    parts = {
        "outlying": counts.get("outlier", 0),
        "missing from the tracker": missing["gaze_time"].isna().sum(),
        "missing from the EEG": missing["eeg_time"].isna().sum(),
        "spurious": counts.get("spurious", 0),
    }
    others = [f"{count} {name}" for name, count in parts.items() if count]
    return ", ".join([f"{counts.get('matched', 0)} matched", *others])


def write_methods(record: Record, quality: SyncQuality) -> str:
    """Write a paragraph for a methods section."""
    n = quality.n_pairs
    pairing = "paired by the longest common subsequence that is consistent in time"
    evidence = {
        "triggers": f"{n} shared triggers, {pairing}",
        "blinks": f"{n} blinks seen in both recordings, {pairing}",
        "eog": f"{n} saccades seen in both the gaze and the horizontal EOG, {pairing}",
        "timestamps": "the time stamps of a clock that both devices shared",
    }[record.method]
    count = len(record.segments)
    sentences = [
        f"Eye tracking was aligned to the EEG with mne-gazesync {__version__}, using {evidence}.",
        f"The tracker's clock was mapped to the EEG's by linear regression in {count} "
        f"segment{'s' * (count > 1)}{', with a smooth term for wander' * record.wander} "
        f"(drift: {describe_drift(record)}).",
    ]
    if np.isfinite(quality.sd):
        sentences.append(f"The residual errors had an SD of {1e3 * quality.sd:.2f} ms.")
    elif record.method == "triggers":
        sentences.append("No further triggers were available to check this fit.")
    if record.latency:
        sentences.append(f"A tracker latency of {1e3 * record.latency:.1f} ms was corrected.")
    if np.isfinite(quality.eog_lag) and record.method != "eog":
        sentences.append(
            "After alignment, cross-correlation showed that the horizontal gaze "
            f"{'followed' if quality.eog_lag > 0 else 'preceded'} the EOG by "
            f"{1e3 * abs(quality.eog_lag):.1f} ms."
        )
    if record.method == "blinks":
        sentences.append("The offset includes the physiological lag between the blink landmarks.")
    if (unknown := unknown_seconds(record)) > 0.05:
        sentences.append(
            f"For {unknown:.1f} s of EEG the alignment was unknown, and gaze was left out."
        )
    return " ".join(sentences)
