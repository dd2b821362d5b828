"""Writing a simulated EEG as BrainVision files."""

from pathlib import Path

import mne
import numpy as np

_CHUNK = 2**14  # samples
_VOLTS_PER_UNIT = 1e-7


def write_brainvision(raw: mne.io.BaseRaw, folder: Path, name: str) -> None:
    """Write the header, the markers and the samples."""
    import pybv

    # pybv gets only one sample: it would hold three copies of the rest, and it cannot write the
    # marker of a pause.
    pybv.write_brainvision(
        data=np.zeros((raw.info["nchan"], 1)),
        sfreq=raw.info["sfreq"],
        ch_names=raw.ch_names,
        fname_base=name,
        folder_out=folder,
        resolution=_VOLTS_PER_UNIT * 1e6,
        unit="µV",
        fmt="binary_float32",
        meas_date=raw.info["meas_date"],
    )
    with open(folder / f"{name}.eeg", "wb") as file:
        for start in range(0, raw.n_times, _CHUNK):
            chunk = raw.get_data(start=start, stop=start + _CHUNK) / _VOLTS_PER_UNIT
            file.write(chunk.T.astype("<f4", order="C").data)
    samples = np.round((raw.annotations.onset - raw.first_time) * raw.info["sfreq"]).astype(int)
    markers = zip(samples, raw.annotations.description, strict=True)
    with open(folder / f"{name}.vmrk", "a", encoding="utf-8") as text:
        first = 1 if raw.info["meas_date"] is None else 2
        for number, (sample, description) in enumerate(markers, first):
            escaped = description.replace(",", r"\1")
            kind, label = escaped.split("/", 1) if "/" in escaped else ("Comment", escaped)
            text.write(f"Mk{number}={kind},{label},{sample + 1},1,0\n")
