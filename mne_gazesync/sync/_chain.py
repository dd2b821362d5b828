"""The longest common subsequence that is consistent in time, as a chain of runs."""

from dataclasses import replace

import numpy as np

from .._arrays import Ints
from ._runs import Drift, Run, find_seeds, grow
from ._trains import Pairs, Region, Timing, Trains, join

_ANCHORS = 12  # spread evenly over a region; half as many again go to its landmarks
_MAX_ANCHORS = 150
_JUMP_COST = 6.0  # nats


def find_chain(trains: Trains, timing: Timing) -> tuple[list[Pairs], Pairs]:
    """Give the runs of the best alignment in order, and the pairs of the best other one."""
    drift = Drift(0.0, timing.max_drift)
    runs = _find_runs(trains, trains.whole, drift, timing, _ANCHORS)
    if not runs or max(run.pairs.size for run in runs) < len(trains.gaze) / 50:
        # The recordings may overlap in a small part only.
        runs = _find_runs(trains, trains.whole, drift, timing, _MAX_ANCHORS)
    chain = _fill(trains, _strong(_link(runs)), trains.whole, timing)
    partner = np.full(len(trains.gaze), -1)
    for run in chain:
        partner[run.pairs.gaze] = run.pairs.eeg
    others = [run for run in runs if np.mean(partner[run.pairs.gaze] == run.pairs.eeg) < 0.5]
    return [run.pairs for run in chain], join([run.pairs for run in _link(others)])


def _find_runs(
    trains: Trains, region: Region, drift: Drift, timing: Timing, anchors: int
) -> list[Run]:
    seeds = [
        seed
        for anchor in choose_anchors(trains, np.array(region.gaze), anchors)
        for seed in find_seeds(trains, anchor, region, drift, timing)
    ]
    runs: list[Run] = []
    for seed in sorted(seeds, key=lambda seed: -seed.evidence):
        # Periodic events give a long run at every offset; a few of them show that well enough.
        if sum(_spans(run.pairs, seed.pairs) for run in runs) < 6 and not any(
            _holds(run.pairs, seed.pairs) for run in runs
        ):
            runs.append(grow(trains, seed, region, drift, timing))
    return runs


def choose_anchors(trains: Trains, gaze: Ints, count: int) -> Ints:
    """Pick tracker events spread evenly, and landmarks: rare codes and unusual intervals."""
    if len(gaze) <= 1.5 * count:
        return gaze
    even = ((np.arange(count) + 0.5) * len(gaze) / count).astype(int)
    rare = np.argsort(trains.code_counts[trains.gaze_codes[gaze]], kind="stable")[: count // 4]
    after_rest = np.argsort(-np.diff(trains.gaze[gaze]), kind="stable")[: count // 4] + 1
    return gaze[np.unique(np.r_[even, rare, after_rest])]


def _spans(run: Pairs, seed: Pairs) -> bool:
    return bool(run.gaze[0] <= seed.gaze[0] and seed.gaze[-1] <= run.gaze[-1])


def _holds(run: Pairs, seed: Pairs) -> bool:
    at = np.searchsorted(run.gaze, seed.gaze).clip(max=run.size - 1)
    return bool(np.mean((run.gaze[at] == seed.gaze) & (run.eeg[at] == seed.eeg)) > 0.6)


def _link(runs: list[Run]) -> list[Run]:
    """Choose the runs that keep order on both sides and hold the most evidence."""
    runs = sorted(runs, key=lambda run: (run.pairs.gaze[-1], run.pairs.gaze[0]))
    chains: list[tuple[float, list[Run]]] = []
    for run in runs:
        own = float(run.weights.sum())
        best = (own, [run])
        for score, chain in sorted(chains, key=lambda item: -item[0]):
            if score + own - _JUMP_COST <= best[0]:
                break
            parts = _share(chain[-1], run)
            if parts:
                kept = sum(part.weights.sum() for part in parts) - chain[-1].weights.sum()
                if score + kept - _JUMP_COST > best[0]:
                    best = (score + kept - _JUMP_COST, [*chain[:-1], *parts])
        chains.append(best)
    return max(chains, key=lambda item: item[0])[1] if chains else []


def _share(first: Run, second: Run) -> tuple[Run, Run] | None:
    """Cut two runs so that the second follows the first on both sides, losing the least."""
    if (
        first.pairs.gaze[-1] < second.pairs.gaze[0]
        and first.pairs.eeg.max() < second.pairs.eeg.min()
    ):
        return first, second
    resume = np.maximum(
        np.searchsorted(second.pairs.gaze, first.pairs.gaze, "right"),
        np.searchsorted(
            np.minimum.accumulate(second.pairs.eeg[::-1])[::-1],
            np.maximum.accumulate(first.pairs.eeg),
            "right",
        ),
    )
    remaining = np.r_[np.cumsum(second.weights[::-1])[::-1], 0]
    cut = int((np.cumsum(first.weights) + remaining[resume]).argmax())
    if cut < 1 or resume[cut] > second.pairs.size - 2:
        return None
    return _part(first, slice(cut + 1)), _part(second, slice(resume[cut], None))


def _part(run: Run, which: slice) -> Run:
    return replace(run, pairs=run.pairs.take(which), weights=run.weights[which])


def _strong(chain: list[Run]) -> list[Run]:
    """Drop short runs: a false one would block its region, and a true one is found again."""
    longest = max((run.pairs.size for run in chain), default=0)
    return [run for run in chain if run.pairs.size >= longest / 4]


def _fill(trains: Trains, chain: list[Run], region: Region, timing: Timing) -> list[Run]:
    """Search what lies between the runs, until nothing more is found."""
    if not chain:
        return []
    known = min((run.drift for run in chain), key=lambda drift: drift.margin)
    drift = Drift(known.slope, min(3 * known.margin + 5e-5, timing.max_drift))
    done: list[Run] = []
    pending = list(chain)
    searched = False  # whether the region before the next pending run has been
    while pending or not searched:
        if searched:
            done.append(pending.pop(0))
            searched = False
            continue
        before, after = (runs[i].pairs if runs else None for runs, i in ((done, -1), (pending, 0)))
        gap = between(before, after, region)
        found = []
        if min(map(len, gap)) > 1:
            found = _strong(_link(_find_runs(trains, gap, drift, timing, _ANCHORS)))
        pending[:0] = found
        searched = not found
    return done


def between(before: Pairs | None, after: Pairs | None, region: Region) -> Region:
    """Give the events of a region that lie between two runs."""
    return Region(
        *(
            range(
                whole.start if before is None else before[side].max() + 1,
                whole.stop if after is None else after[side].min(),
            )
            for side, whole in enumerate(region)
        )
    )
