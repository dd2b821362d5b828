"""What a speller wrote, and how well."""

import numpy as np
import pandas as pd
from scipy.special import xlogy

_BACKSPACE, _NO_SYMBOL = "\b", "\N{REPLACEMENT CHARACTER}"


class Spelling:
    """What a speller wrote. :func:`decode_speller` makes it.

    Parameters
    ----------
    selections : DataFrame
        As :meth:`to_data_frame` gives it.
    n_symbols : int
        How many different symbols the layout has.
    """

    def __init__(self, selections: pd.DataFrame, n_symbols: int) -> None:
        self._selections = selections
        self.n_symbols = n_symbols

    @property
    def text(self) -> str:
        """The symbols, with backspaces applied, and U+FFFD for each period that gave none."""
        typed: list[str] = []
        for symbol in self._selections["symbol"]:
            if symbol == _BACKSPACE:
                del typed[-1:]
            else:
                typed.append(_NO_SYMBOL if pd.isna(symbol) else symbol)
        return "".join(typed)

    @property
    def accuracy(self) -> float:
        """The share of all periods that gave the symbol meant. NaN without the true text."""
        if "true_symbol" not in self._selections:
            return np.nan
        found, meant = (self._selections[name].tolist() for name in ("symbol", "true_symbol"))
        return float(np.mean([a == b for a, b in zip(found, meant, strict=True)]))

    @property
    def selection_time(self) -> float:
        """The median seconds from one flicker's onset to the next, which includes finding the key.

        With one period, its duration.
        """
        onsets, durations = self._selections[["onset", "duration"]].to_numpy().T
        return float(np.median(np.diff(onsets)) if len(onsets) > 1 else durations[0])

    @property
    def itr(self) -> float:
        """Wolpaw's information transfer rate in bits per minute. NaN without the true text."""
        right, wrong = self.accuracy, 1 - self.accuracy
        if right <= 1 / self.n_symbols:
            return 0.0
        nats = np.log(self.n_symbols) + xlogy(right, right)
        nats += xlogy(wrong, wrong / max(self.n_symbols - 1, 1))
        return float(nats / np.log(2) * 60 / self.selection_time)

    def to_data_frame(self) -> pd.DataFrame:
        """Give the selections as a table.

        Returns
        -------
        selections : DataFrame
            A row for each flicker period: ``onset`` and ``duration``; the ``area`` looked at, and
            its ``gaze_share``; the ``freq`` found, its ``correlation``, and its ``margin`` over the
            next best; the ``symbol``, or else the ``problem``; and any ``true_symbol``.
        """
        return self._selections.copy()

    def __repr__(self) -> str:
        parts = [repr(self.text), f"{len(self._selections)} selections"]
        if failed := int(self._selections["symbol"].isna().sum()):
            parts.append(f"{failed} without a symbol")
        if not np.isnan(self.accuracy):
            parts += [f"{self.accuracy:.0%} right", f"{self.itr:.1f} bits/min"]
        return f"<Spelling | {', '.join(parts)}>"
