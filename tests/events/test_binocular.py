import numpy as np
import pandas as pd
import pytest

from mne_gazesync.events._binocular import combine_eyes

KINDS = {"F": "fixation", "S": "saccade", "B": "blink"}


def table(**eyes):
    """Make events from text such as "F0-300 S300-330", in milliseconds."""
    rows = []
    for eye, text in eyes.items():
        for word in text.split():
            start, stop = map(int, word[1:].split("-"))
            rows.append((start / 1e3, (stop - start) / 1e3, KINDS[word[0]], eye))
    return pd.DataFrame(rows, columns=["onset", "duration", "kind", "eye"])


def spell(events):
    """Give the text again, with ? before an onset that was not recorded."""
    return " ".join(
        f"{'?' * (not e.onset_recorded)}{e.kind[0].upper()}"
        f"{1e3 * e.onset:.0f}-{1e3 * (e.onset + e.duration):.0f}"
        for e in events.itertuples()
    )


@pytest.mark.parametrize("origin", [0, 4200.123, 1.7e9])
def test_identical_eyes_come_through_unchanged(origin):
    durations = np.random.default_rng(0).uniform(0.005, 0.3, 200)
    kinds = np.resize(["fixation", "saccade", "fixation", "blink", "fixation"], 200)
    one = pd.DataFrame(
        {"onset": origin + np.cumsum(durations) - durations, "duration": durations, "kind": kinds}
    )
    events = combine_eyes(pd.concat([one.assign(eye="left"), one.assign(eye="right")]))
    pd.testing.assert_frame_equal(events[list(one)], one, check_exact=True)
    assert set(events["eye"]) == {"cyclopean"}
    assert events["onset_recorded"].all()


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        ("F0-300 S300-330 F330-600", "F0-302 S302-334 F334-600", "F0-300 S300-334 F334-600"),
        ("F0-300 S300-320 F320-600", "F0-600", "F0-300 S300-320 F320-600"),
        (
            "F0-300 S300-480 B320-440 F480-900",
            "F0-304 S304-476 B324-450 F476-900",
            "F0-300 B320-450 F480-900",
        ),
        ("F0-300 S300-420 B310-400 F420-900", "F0-900", "F0-300 B310-400 ?F420-900"),
        (
            "F0-100 S100-1500 B110-1490 F1500-1800",
            "F0-700 S700-730 F730-1800",
            "F0-700 S700-730 F730-1800",
        ),
        ("F0-300 F320-600", "F10-325 F345-600", "F0-300 F345-600"),
    ],
    ids=["lag", "one eye's saccade", "blink", "wink", "one eye lost", "fixations only"],
)
def test_two_eyes_become_one_sequence(left, right, expected):
    assert spell(combine_eyes(table(left=left, right=right))) == expected


def test_a_blink_keeps_its_eye():
    events = combine_eyes(table(left="B0-100 B500-600", right="B10-110 B900-1000"))
    assert list(events["eye"]) == ["cyclopean", "left", "right"]
    assert set(combine_eyes(table(right="F0-100 B100-200"))["eye"]) == {"right"}
    assert combine_eyes(table()).empty


@pytest.mark.parametrize("seed", range(30))
def test_nothing_overlaps_and_no_onset_is_invented(seed):
    rng = np.random.default_rng(seed)
    eyes = {}
    for eye in ("left", "right"):
        edges = np.cumsum(rng.integers(1, rng.choice([60, 900]), 40))
        kinds = rng.choice(["F", "F", "S", "B", ""], 39)
        eyes[eye] = " ".join(f"{k}{edges[i]}-{edges[i + 1]}" for i, k in enumerate(kinds) if k)
    given = table(**eyes)
    events = combine_eyes(given)
    ends = (events["onset"] + events["duration"]).to_numpy()
    assert (events["onset"].to_numpy()[1:] >= ends[:-1] - 2e-5).all()
    true = given.loc[given["kind"] == "fixation", "onset"].to_numpy()
    for onset in events.query("kind == 'fixation' and onset_recorded")["onset"]:
        assert np.abs(true - onset).min() <= 0.0201
