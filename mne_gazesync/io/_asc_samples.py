"""One pass over an ASC file: its sample lines become arrays, and the other lines are kept."""

import re
from itertools import pairwise

import numpy as np
import pyarrow as pa

from .._arrays import Bools, Floats, Ints
from ._asc_layout import HEADER_LINE, STATUS, Header, find_columns
from ._asc_numbers import FIELD, Bytes, matches, parse_fields, parse_stamps, parse_words

_STAMP = "stamp"
_MODELS = 15  # lines from which a block's layout is told
_PADDING = 256  # bytes after a chunk, so that a field can be cut from its last line
_REGULAR = re.compile(
    rb"(\d{1,10}(?:\.\d{1,3})?)((?:\t[ \d-]{5}\.\d){3,18})(\t[.A-Z]{3,5} ?(?=\t))?"
)


class Scan:
    """Takes a file's text in chunks of whole lines.

    ``size`` is the number of bytes to expect. Doubts are appended to ``notes``.
    """

    def __init__(self, size: int, notes: list[str]) -> None:
        self.header = Header()
        self.spaces: set[str] = set()
        self.n_samples = 0
        self.n_damaged = 0
        self.first_damaged = ""
        self._notes = notes
        self._unread = size
        self._columns: dict[str, int] = {}
        self._channels: dict[str, Floats] = {}
        self._capacity = 0
        self._others = [pa.array([], pa.string())]
        self._rows = [np.empty(0, int)]

    def add(self, chunk: bytes) -> None:
        """Read the next lines."""
        text = np.frombuffer(chunk + bytes(_PADDING), np.uint8)
        ends = np.flatnonzero(text == ord("\n")) + 1
        offsets = np.concatenate([[0], ends])
        lines = pa.StringArray.from_buffers(
            len(ends), pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(chunk)
        )
        is_sample = text[offsets[:-1]] - np.uint8(ord("0")) < 10
        others = np.flatnonzero(~is_sample)
        self._reserve(len(ends) - len(others), len(chunk))
        before, other_lines = self.n_samples, lines.take(others)
        headers = others[matches(other_lines, HEADER_LINE)].tolist()
        for above, below in pairwise([-1, *headers, len(ends)]):
            if above >= 0:
                self.header, self._columns = self.header.after(lines[above].as_py()), {}
            rows = above + 1 + np.flatnonzero(is_sample[above + 1 : below])
            if len(rows):
                is_sample[rows] = self._add_samples(text, offsets[rows], lines, rows)
        self._others.append(other_lines)
        self._rows.append(before + np.searchsorted(np.flatnonzero(is_sample), others))

    def samples(self) -> tuple[Floats, dict[str, Floats]]:
        """Give the stamps in milliseconds, and the channels."""
        channels = {name: values[: self.n_samples] for name, values in self._channels.items()}
        return channels.pop(_STAMP, np.empty(0)), channels

    def other_lines(self) -> tuple[pa.Array, Ints]:
        """Give the lines that are no samples, and how many samples precede each."""
        lines = pa.concat_arrays([part.cast(pa.large_string()) for part in self._others])
        return lines, np.concatenate(self._rows)

    def count_damaged(self, lines: pa.Array) -> None:
        """Keep count of lines that had to be left out."""
        self.n_damaged += len(lines)
        if len(lines) and not self.first_damaged:
            self.first_damaged = lines[0].as_py().strip()[:80]

    def _reserve(self, count: int, n_bytes: int) -> None:
        """Make room for the rest of the file. Memory that is never written costs nothing."""
        self._unread = max(self._unread - n_bytes, 0)
        if self.n_samples + count > self._capacity:
            expected = int(1.25 * count * self._unread / n_bytes)
            self._capacity = max(self.n_samples + count + expected, 2 * self._capacity)
            for name, values in self._channels.items():
                self._channels[name] = np.empty(self._capacity)
                self._channels[name][: self.n_samples] = values[: self.n_samples]

    def _add_samples(self, text: Bytes, starts: Ints, lines: pa.Array, rows: Ints) -> Bools:
        """Read lines that share a header, and tell which of them were samples."""
        usable = np.ones(len(rows), bool)
        if not self.header.recording:
            # A message of several lines, as a calibration leaves, can have one that is numbers.
            usable = matches(lines.take(rows), rf"^\S+ *\t.*\t.*\t|\s\.{STATUS}(\s|$)")
            starts, rows = starts[usable], rows[usable]
            if not len(rows):
                return usable
        models = lines.take(rows[:: len(rows) // _MODELS + 1]).to_pylist()
        columns = self._columns or find_columns(self.header, models, self._notes)
        if len(rows) >= _MODELS:
            self._columns = columns
        if not columns:
            self.count_damaged(lines.take(rows))
            return np.zeros(len(usable), bool)
        places = list(columns.values())
        table, good = _parse_regular(text, starts, models, places)
        if len(rest := np.flatnonzero(~good)):
            values, good[rest] = _parse_irregular(lines.take(rows[rest]), columns)
            for column, irregular in zip(table, values.T, strict=True):
                column[rest] = irregular
        if not good.all():
            self.count_damaged(lines.take(rows[~good]))
            table = [column[good] for column in table]
        self._store(dict(zip([_STAMP, *columns], table, strict=True)))
        usable[usable] = good
        return usable

    def _store(self, table: dict[str, Floats]) -> None:
        here = slice(self.n_samples, self.n_samples + len(table[_STAMP]))
        for name in table:
            if name not in self._channels:
                self._channels[name] = np.empty(self._capacity)
                self._channels[name][: here.start] = np.nan
        for name, values in self._channels.items():
            values[here] = table.get(name, np.nan)
            if (divisor := self.header.divisor(name)) != 1:
                values[here] /= divisor
        self.n_samples = here.stop
        self.spaces.add(self.header.space)


def _parse_regular(
    text: Bytes, starts: Ints, models: list[str], places: list[int]
) -> tuple[list[Floats], Bools]:
    """Read the stamps and values of the lines that have edf2asc's widths, and tell which do."""
    leading = sum(place == i for i, place in enumerate(places, 1))
    for line in models:
        model = _REGULAR.match(line.encode())
        if not model or len(model[2]) < FIELD * leading:
            continue
        stamps, regular = parse_stamps(text, starts, model[1])
        table = [stamps]
        for offset, count in ((model.end(1), leading), (model.end(), len(places) - leading)):
            if count:
                values, fitting = parse_fields(text, starts + offset, count)
                table.extend(values.T)
                regular &= fitting
        return table, regular
    return list(np.empty((1 + len(places), len(starts)))), np.zeros(len(starts), bool)


def _parse_irregular(lines: pa.Array, columns: dict[str, int]) -> tuple[Floats, Bools]:
    """Read any lines, and tell which have at least a stamp and the eyes' own values."""
    values, good = parse_words(lines, [0, *columns.values()])
    if len(short := np.flatnonzero(~good)):
        needed = 1 + 3 * sum(name.startswith("pupil") for name in columns)
        good[short] = parse_words(lines.take(short), list(range(needed)))[1]
    return values, good & np.isfinite(values[:, 0])
