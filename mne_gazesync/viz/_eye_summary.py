"""A recording's eye movements at a glance."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from scipy.ndimage import gaussian_filter

from .._gaze import Gaze
from ._eye_data import UNIT_LABELS, draw_as_screen, get_measured_events, get_screen_extent
from ._figure import BLUE, GREEN, finish, get_axes, plain

_CELLS = 160  # of the heat map, across
_BLUR = 0.02  # of its width


def plot_eye_summary(
    gaze: Gaze,
    tmin: float | None = None,
    tmax: float | None = None,
    *,
    events: pd.DataFrame | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot the main sequence, amplitudes, directions, fixation durations and a heat map.

    Parameters
    ----------
    gaze : Gaze
        The recording.
    tmin, tmax : float | None
        The stretch in which the events begin, in seconds from the first sample.
    events : DataFrame | None
        As :func:`~mne_gazesync.find_eye_events` returns. By default the tracker's own or, if it
        lists no fixations and saccades, those found with the default method.
    axes : list of matplotlib.axes.Axes | None
        Five, in the order above. The third may be polar.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    events = get_measured_events(gaze, events, tmin, tmax)
    saccades, fixations = (events[events["kind"] == kind] for kind in ("saccade", "fixation"))
    unit = events["amplitude_unit"].iloc[0] if len(events) else gaze.unit
    unit = plain(UNIT_LABELS.get(unit, unit))
    whole = (
        fixations[fixations["onset_recorded"].ne(False)]
        if "onset_recorded" in events
        else fixations
    )

    fig, panels = _make_axes() if axes is None else get_axes(axes, (1, 5), (0, 0))
    _plot_main_sequence(panels[0], saccades, unit)
    _plot_histogram(panels[1], saccades["amplitude"], "Saccades", "Amplitude", unit, BLUE)
    _plot_directions(panels[2], saccades["direction"].dropna())
    _plot_histogram(panels[3], 1e3 * whole["duration"], "Fixations", "Duration", "ms", GREEN)
    _plot_heat_map(panels[4], gaze, fixations.dropna(subset=["x", "y"]))
    return finish(fig, show)


def _make_axes() -> tuple[Figure, list[Axes]]:
    fig, (placeholder,) = get_axes(None, (1, 1), (11, 6.5))
    placeholder.remove()
    grid = fig.add_gridspec(2, 3)
    places = [grid[0, 0], grid[0, 1], grid[0, 2], grid[1, 0], grid[1, 1:]]
    return fig, [fig.add_subplot(place, polar=i == 2) for i, place in enumerate(places)]


def _plot_main_sequence(ax: Axes, saccades: pd.DataFrame, unit: str) -> None:
    shown = saccades[(saccades["amplitude"] > 0) & (saccades["peak_velocity"] > 0)]
    ax.set(title="Main sequence", xlabel=f"Amplitude ({unit})", ylabel=f"Peak velocity ({unit}/s)")
    if len(shown):
        alpha = np.clip(15 / np.sqrt(len(shown)), 0.1, 0.8)
        ax.loglog(shown["amplitude"], shown["peak_velocity"], ".", ms=4, color=BLUE, alpha=alpha)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())


def _plot_histogram(
    ax: Axes, values: pd.Series, counted: str, name: str, unit: str, colour: str
) -> None:
    values = values.dropna()
    ax.set(title=f"No {counted.lower()} measured", xlabel=f"{name} ({unit})", ylabel=counted)
    if len(values):
        # A few very large values would squeeze the rest into one bar; the last bar takes them.
        top = 1.1 * values.quantile(0.99, interpolation="higher") or 1.0
        bins = np.linspace(0, top, int(np.clip(2 * np.sqrt(len(values)), 10, 50)))
        ax.hist(values.clip(upper=top), bins, color=colour)
        ax.yaxis.get_major_locator().set_params(integer=True)
        median = float(f"{values.median():.3g}")
        ax.set_title(
            f"{len(values)} {counted.lower()}, median {median:g}{' ' * (unit != '°')}{unit}"
        )


def _plot_directions(ax: Axes, directions: pd.Series) -> None:
    width = 15
    counts = np.bincount(
        np.round(directions.to_numpy(float) / width).astype(int) % 24, minlength=24
    )
    angles = np.arange(24) * width
    if ax.name == "polar":
        ax.bar(np.radians(angles), counts, np.radians(width), color=BLUE)
        ax.set_xticks(np.radians([0, 90, 180, 270]), ["right", "up", "left", "down"])
        ax.set_yticklabels([])
    else:
        ax.bar(np.where(angles > 180, angles - 360, angles), counts, width, color=BLUE)
        ax.set(xlabel="Direction (°; 0 right, 90 up)", ylabel="Saccades")
    ax.set_title("Saccade directions")


def _plot_heat_map(ax: Axes, gaze: Gaze, fixations: pd.DataFrame) -> None:
    extent = get_screen_extent(gaze)
    if len(fixations):
        if extent is None:
            low, high = fixations[["x", "y"]].quantile([0.005, 0.995]).to_numpy()
            margin = 0.1 * (high - low).max() or 1.0
            extent = np.column_stack([low - margin, high + margin]).ravel()
        left, right, top, bottom = extent
        cell = max(right - left, bottom - top) / _CELLS
        dwell, *_ = np.histogram2d(
            fixations["y"],
            fixations["x"],
            (round((bottom - top) / cell), round((right - left) / cell)),
            ((top, bottom), (left, right)),
            weights=fixations["duration"],
        )
        heat = gaussian_filter(dwell, _BLUR * _CELLS, mode="constant")
        shown = ax.imshow(
            heat / (heat.max() or 1),
            extent=(left, right, bottom, top),
            origin="upper",
            aspect="auto",
            cmap="magma",
            vmin=0,
        )
        ax.figure.colorbar(shown, ax=ax, shrink=0.8, label="Dwell time (share of the most)")
    ax.set_title("Where the fixations fell")
    draw_as_screen(ax, gaze, extent)
