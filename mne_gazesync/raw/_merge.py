"""One Raw from two aligned recordings."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from mne.io.constants import FIFF

from .._arrays import Floats
from .._channels import find_eye_channels
from .._labels import BLINK_CHANNEL, FIXATION, SACCADE, annotation_times
from .._mne_private import copy_around, extend_channels, get_dtype, get_samples, read_into
from ..sync._record import Record
from ..sync._recordings import Second
from ..sync._segments import map_to_gaze
from ._annotations import (
    EventOptions,
    add_annotations,
    list_annotations,
    list_messages,
    list_uncovered,
    mark_blinks,
    move_to_eeg,
    stack,
)
from ._channels import Channels, gaze_channels, raw_channels
from ._syncs import set_calibrations

_SPARE_ROWS = 24  # memory that is never written to costs none


class Host:
    """A loaded copy of a Raw, with room for more channels.

    Use it in a ``with`` block. Its own samples arrive meanwhile, and are there when that ends.
    """

    def __init__(self, raw: mne.io.BaseRaw) -> None:
        self._buffer = np.empty((len(raw.ch_names) + _SPARE_ROWS, raw.n_times), get_dtype(raw))
        own = self._buffer[: len(raw.ch_names)]
        self.raw = copy_around(raw, own)
        self._pool = ThreadPoolExecutor(1)
        self._loading = self._pool.submit(read_into, raw, own)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown()
        self._loading.result()

    def add(self, descriptions: list[dict[str, Any]]) -> Floats:
        """Add channels, and give their rows to fill."""
        old = len(self.raw.ch_names)
        total = old + len(descriptions)
        if total > len(self._buffer):
            self._loading.result()
            self._buffer = np.empty((total + _SPARE_ROWS, self.raw.n_times), self._buffer.dtype)
            self._buffer[:old] = get_samples(self.raw)
        for number, description in enumerate(descriptions, old + 1):
            description.update(scanno=number, logno=number)
        extend_channels(self.raw, descriptions, self._buffer[:total])
        return self._buffer[old:total]

    def add_blink_channel(self, annotations: pd.DataFrame) -> None:
        """Add, or fill anew, the channel that is 1 during blinks."""
        sfreq = self.raw.info["sfreq"]
        if BLINK_CHANNEL not in self.raw.ch_names:
            self.add(mne.create_info([BLINK_CHANNEL], sfreq, "misc")["chs"])
        mark_blinks(annotations, sfreq, self._buffer[self.raw.ch_names.index(BLINK_CHANNEL)])


def check_room(raw: mne.io.BaseRaw, second: Second, options: EventOptions) -> None:
    """Raise if what the tracker adds would be mistaken for what the Raw has."""
    if second.gaze is None:
        return
    if taken := [name for name in second.gaze.ch_names if name in find_eye_channels(raw.info)]:
        raise ValueError(
            f"The Raw already has the eye channels {taken}. Start from the EEG alone, or drop them "
            "and their annotations."
        )
    clashes = sorted({FIXATION, SACCADE} & set(raw.annotations.description))
    if clashes and options.events is not None:
        raise ValueError(
            f"The Raw already has annotations called {clashes}, which would pass for eye events. "
            "Rename them with raw.annotations.rename, or pass events=None."
        )


def merge(host: Host, second: Second, record: Record, options: EventOptions) -> None:
    """Add the second recording's channels and annotations, in place."""
    raw, gaze = host.raw, second.gaze
    sfreq = raw.info["sfreq"]
    table = list_annotations(second, options)
    at = map_to_gaze(record.segments, np.arange(raw.n_times) / sfreq)
    if gaze is not None:
        _add_channels(host, gaze_channels(gaze, sfreq), at)
        set_calibrations(raw, gaze.calibrations, record)
    if second.raw is not None:
        _add_raw(host, second.raw, at)
    if options.messages:
        table = stack([table, list_messages(_messages(second), record.latency)])
    recorded = second.span if gaze is None else None
    if gaze is not None and len(gaze.times) > 1:
        recorded = gaze.times[0], gaze.times[-1]
    table = stack([move_to_eeg(table, record), list_uncovered(record, recorded)])
    if options.blink_channel:
        host.add_blink_channel(table)
    add_annotations(raw, table)


def _messages(second: Second) -> pd.DataFrame:
    if second.raw is None and second.gaze is not None:
        return second.gaze.messages
    texts = pd.Series(second.raw.annotations.description.tolist(), dtype=object)
    return pd.DataFrame({"onset": annotation_times(second.raw), "text": texts})


def _add_channels(host: Host, channels: Channels, at: Floats) -> dict[str, str]:
    """Add channels, numbering any whose name is taken; give each one's name in the Raw."""
    names: dict[str, str] = {}
    taken = {*host.raw.ch_names, *(channel["ch_name"] for channel in channels.descriptions)}
    for channel in channels.descriptions:
        name = new = channel["ch_name"]
        if name in host.raw.ch_names:
            new = next(
                f"{name}-{n}" for n in range(2, len(taken) + 3) if f"{name}-{n}" not in taken
            )
            mne.utils.logger.info("The added channel %r is now %r.", name, new)
        names[name] = channel["ch_name"] = new
        taken.add(new)
    channels.fill(at, host.add(channels.descriptions))
    return names


def _add_raw(host: Host, other: mne.io.BaseRaw, at: Floats) -> None:
    info = host.raw.info
    channels = raw_channels(other, info["sfreq"], eyes=False)
    for channel in channels.descriptions:
        if channel["kind"] == FIFF.FIFFV_STIM_CH:  # else find_events would give each event twice
            channel["kind"] = FIFF.FIFFV_MISC_CH
    names = _add_channels(host, channels, at)
    info["bads"] += [names[name] for name in other.info["bads"] if name in names]
    if len(mne.pick_types(other.info, meg=True)) and other.info["dev_head_t"] is not None:
        info["dev_head_t"] = other.info["dev_head_t"].copy()
