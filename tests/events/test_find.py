import runpy
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_gazesync import Gaze, Screen, find_eye_events

METHODS = ["auto", "engbert", "velocity", "dispersion"]
SCREEN = Screen((1920, 1080), (0.53, 0.30), 0.6)
TIMES = np.arange(2000) / 500


def of_kind(events, kind):
    return events[events["kind"] == kind]


def ends(events):
    return (events["onset"] + events["duration"]).to_numpy()


def check_saccades(events, truth, within):
    saccades = of_kind(events, "saccade")
    assert_allclose(ends(saccades), ends(truth), atol=within, rtol=0)
    assert_allclose(saccades["onset"], truth["onset"], atol=within, rtol=0)


def step(onset, duration=0.03):
    return (1 - np.cos(np.pi * np.clip((TIMES - onset) / duration, 0, 1))) / 2


def gaze_of(x=0, y=0, noise=0.01, **other):
    jitter = np.random.default_rng(0).normal(0, noise, (2, len(TIMES)))
    data = {"xpos_left": x + jitter[0], "ypos_left": y + jitter[1], **other}
    return Gaze(TIMES, data, unit="deg")


@pytest.mark.parametrize("noise", [0, 0.02, 0.3])
@pytest.mark.parametrize("sfreq", [30, 60, 120, 250, 500, 1000, 2000])
def test_default_finds_every_saccade_at_any_rate_and_noise(make_viewing, sfreq, noise):
    gaze, truth = make_viewing(sfreq, noise)
    events = find_eye_events(gaze)
    check_saccades(events, truth, max(0.009, 0.6 / sfreq))
    assert list(events["kind"]) == ["fixation", "saccade"] * len(truth) + ["fixation"]
    assert_allclose(events["onset"][1:], ends(events)[:-1])
    assert list(events["onset_recorded"]) == [False] + [True] * 2 * len(truth)


def test_onsets_at_60_hz_are_finer_than_the_samples(make_viewing):
    gaze, truth = make_viewing(60)
    check_saccades(find_eye_events(gaze), truth, 0.004)


@pytest.mark.parametrize("method", METHODS)
def test_irregular_stamps_in_unix_time(make_viewing, method):
    times = np.cumsum(np.random.default_rng(0).uniform(0.001, 0.007, 2950))
    gaze, truth = make_viewing(times=times, noise=0.01)
    events = find_eye_events(Gaze(times + 1.7e9, gaze.data, unit="deg"), method=method)
    check_saccades(events.assign(onset=events["onset"] - 1.7e9), truth, 0.022)


@pytest.mark.parametrize(
    ("unit", "screen", "amplitude_unit"),
    [
        ("px", SCREEN, "deg"),
        ("px", Screen((1920, 1080)), "px"),
        ("px", None, "px"),
        ("fraction", SCREEN, "deg"),
        ("fraction", None, "fraction"),
        ("rad", None, "deg"),
        ("au", None, "au"),
    ],
)
def test_every_unit_gives_the_same_saccades(make_viewing, unit, screen, amplitude_unit):
    gaze, truth = make_viewing()
    degrees = np.array([gaze.data["xpos_left"], gaze.data["ypos_left"]])
    pixels = np.array(SCREEN.to_pixels(*degrees))
    x, y = {
        "px": pixels,
        "fraction": pixels / [[1920], [1080]],
        "rad": np.radians(degrees),
        "au": 1e-6 * degrees,
    }[unit]
    data = {"xpos_left": x, "ypos_left": y}
    events = find_eye_events(Gaze(gaze.times, data, unit=unit, screen=screen))
    check_saccades(events, truth, 0.006)
    assert set(events["amplitude_unit"]) == {amplitude_unit}
    if amplitude_unit == "deg":
        assert_allclose(of_kind(events, "saccade")["amplitude"], truth["amplitude"], rtol=0.03)


@pytest.mark.parametrize("sfreq", [60, 500])
def test_coarsely_rounded_positions_add_no_saccades(make_viewing, sfreq):
    gaze, truth = make_viewing(sfreq, 0.05)
    data = {name: np.round(2 * values) / 2 for name, values in gaze.data.items()}
    check_saccades(find_eye_events(Gaze(gaze.times, data, unit="deg")), truth, 0.012)


def test_a_slow_tracker_logged_at_a_high_rate(make_viewing):
    gaze, truth = make_viewing(50, 0.1)
    data = {name: np.repeat(values, 20) for name, values in gaze.data.items()}
    check_saccades(find_eye_events(Gaze(np.arange(12000) / 1000, data, unit="deg")), truth, 0.025)


@pytest.mark.parametrize("noise", [0, 0.02, 0.2, 1])
def test_noise_alone_is_one_fixation(noise):
    assert list(find_eye_events(gaze_of(noise=noise))["kind"]) == ["fixation"]


def test_threshold_follows_a_spell_of_noise():
    spell = np.random.default_rng(1).normal(0, 0.2, len(TIMES)) * (TIMES > 2.6)
    saccades = of_kind(find_eye_events(gaze_of(0.6 * step(1, 0.02) + spell)), "saccade")
    assert_allclose(saccades["onset"], [1], atol=0.005)


def test_saccade_ends_before_its_oscillation():
    after = np.maximum(TIMES - 1.03, 0)
    ringing = np.exp(-after / 0.015) * np.cos(2 * np.pi * after / 0.025) - 1
    saccades = of_kind(find_eye_events(gaze_of(8 * step(1) + 0.8 * ringing)), "saccade")
    assert_allclose(ends(saccades), [1.03], atol=0.004)


def test_pursuit_is_no_saccade_but_a_catch_up_saccade_is():
    x = 35 * (np.clip(TIMES, 1, 2.2) - 1.6) + 1.5 * step(1.5, 0.024)
    saccades = of_kind(find_eye_events(gaze_of(x)), "saccade")
    assert_allclose(saccades[["onset", "duration"]], [[1.5, 0.024]], atol=0.006)


def test_a_spike_is_no_saccade():
    x = np.zeros(len(TIMES))
    x[500], x[900:903] = 5, 3
    assert list(find_eye_events(gaze_of(x))["kind"]) == ["fixation"]


@pytest.mark.parametrize("method", ["auto", "engbert", "velocity"])
def test_lid_artefacts_are_no_saccades(lose, method):
    y = 12 * (step(0.96, 0.06) - step(1.12, 0.1))
    events = find_eye_events(lose(gaze_of(y=y), 1, 1.15), method=method)
    assert list(events["kind"]) == ["fixation", "blink", "fixation"]
    assert_allclose(events.loc[1, ["onset", "duration"]].astype(float), [1, 0.15])
    assert ends(events)[0] < 0.975
    assert events["onset"][2] > 1.2
    assert events["onset_recorded"][2]


def test_a_lid_that_hides_the_pupil_only_briefly_is_no_saccade(lose):
    y = 12 * (step(0.96, 0.05) - step(1.02, 0.08))
    assert set(find_eye_events(lose(gaze_of(y=y), 1, 1.03))["kind"]) == {"fixation"}


@pytest.mark.parametrize("method", METHODS)
def test_dropouts_split_neither_fixations_nor_saccades(lose, method):
    gaze = lose(lose(gaze_of(8 * step(1, 0.04)), 0.5, 0.53), 1.014, 1.022)
    events = find_eye_events(gaze, method=method)
    assert list(events["kind"]) == ["fixation", "saccade", "fixation"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gap", ["loss", "hole", "break"])
def test_a_gap_gives_no_saccade_and_no_fixation_onset(lose, method, gap):
    gaze = gaze_of(8 * (TIMES >= 2))
    if gap == "loss":
        lose(gaze, 1.2, 2)
    elif gap == "hole":
        gaze = Gaze(TIMES + 0.2 * (TIMES >= 2), gaze.data, unit="deg")
    else:
        gaze = Gaze(TIMES, gaze.data, unit="deg", breaks=[1.999])
    events = find_eye_events(gaze, method=method)
    assert list(events["kind"]) == ["fixation", "fixation"]
    assert not events["onset_recorded"].any()
    assert ends(events)[0] <= 2.0001


@pytest.mark.parametrize("method", METHODS)
def test_one_eye_carries_on_while_the_other_is_lost(make_viewing, lose, method):
    gaze, truth = make_viewing(eyes=("left", "right"), noise=0.01)
    events = find_eye_events(lose(lose(gaze, 2.1, 5.3, "left"), 8.05, 8.2, "right"), method=method)
    check_saccades(events, truth, 0.018)
    assert list(of_kind(events, "blink")["eye"]) == ["right"]
    assert set(of_kind(events, "fixation")["eye"]) == {"cyclopean"}
    assert len(of_kind(events, "fixation")) == len(truth) + 1


def test_eye_picks_one_eye():
    still = {f"{axis}_right": np.zeros(len(TIMES)) for axis in ("xpos", "ypos")}
    gaze = gaze_of(5 * step(1), **still)
    assert len(find_eye_events(gaze, eye="right")) == 1
    assert list(find_eye_events(gaze, eye="left")["eye"]) == ["left"] * 3


def test_horizontal_gaze_alone(make_viewing):
    events = find_eye_events(Gaze(TIMES, {"xpos_left": -5 * step(1)}, unit="deg"))
    assert_allclose(of_kind(events, "saccade")[["amplitude", "direction"]], [[5, 180]], atol=0.05)
    assert events["y"].isna().all()


def test_a_closed_eye_hides_the_gaze_that_runs_on():
    shut = (TIMES >= 1) & (TIMES < 1.2)
    gaze = gaze_of(y=10 * shut, openness_left=np.where(shut, 0.05, 1))
    assert list(find_eye_events(gaze)["kind"]) == ["fixation", "blink", "fixation"]
    assert "blink" not in set(find_eye_events(gaze, min_openness=0.01)["kind"])
    assert "blink" not in set(find_eye_events(gaze, blink_duration=(0.05, 0.1))["kind"])


def test_min_amplitude_in_degrees_or_in_the_gazes_unit():
    gaze = gaze_of(step(1) + 5 * step(2))
    pixels = Gaze(TIMES, {name: 40 * values for name, values in gaze.data.items()})
    assert len(find_eye_events(gaze)) == 5
    assert len(find_eye_events(gaze, min_amplitude=2)) == 3
    assert len(find_eye_events(pixels, min_amplitude=80, unit="px")) == 3


@pytest.mark.parametrize("seed", range(60))
def test_events_are_ordered_and_apart_whatever_the_recording(seed):
    rng = np.random.default_rng(seed)
    count, sfreq = rng.choice([0, 1, 2, 3, 5, 9, 30, 200, 900, 900]), rng.choice([30, 120, 1000])
    steps = rng.uniform(0.5, 1.5, count) / sfreq + 0.3 * (rng.random(count) < 0.01)
    path = np.cumsum(rng.normal(0, 5, (2, count)) * (rng.random(count) < 0.03), axis=1)
    data = {}
    for eye in ["left", "right"][: rng.integers(1, 3)]:
        lost = np.cumsum(rng.random(count) < rng.choice([0, 0.02, 0.3])) % 3 == rng.integers(3)
        values = [*path + rng.normal(0, rng.choice([0, 0.02, 0.5]), (2, count)), np.ones(count)]
        for signal, channel in zip(("xpos", "ypos", "pupil"), values, strict=True):
            data[f"{signal}_{eye}"] = np.where(lost, np.nan, channel)
    gaze = Gaze(np.cumsum(steps), data, unit="deg")
    before = {name: values.copy() for name, values in gaze.data.items()}
    for method in METHODS:
        events = find_eye_events(gaze, method=method)
        assert (events["duration"] > 0).all()
        assert events["onset"].is_monotonic_increasing
        assert events["onset_recorded"].dtype == bool
        if len(gaze.eyes) == 2:
            events = events[(events["kind"] != "blink") | (events["eye"] == "cyclopean")]
        assert (events["onset"].to_numpy()[1:] >= ends(events)[:-1] - 1e-9).all()
    np.testing.assert_equal(gaze.data, before)


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"method": "ivt"}, ValueError, "method must be one of"),
        ({"velocity": 30}, ValueError, "option of method='velocity', not of 'auto'"),
        ({"method": "dispersion", "threshold": 6}, ValueError, "'auto' or 'engbert'"),
        ({"threshold": 0}, ValueError, "above zero"),
        ({"threshold": "6"}, TypeError, "a number"),
        ({"min_fixation_duration": 60}, ValueError, "in seconds"),
        ({"blink_duration": (50, 500)}, ValueError, "in seconds"),
        ({"blink_duration": (0.5, 0.05)}, ValueError, "shortest, longest"),
        ({"min_openness": 10}, ValueError, "below 1"),
        ({"eye": "right"}, ValueError, "one of 'left'"),
        ({"method": "velocity"}, ValueError, "Screen.*unit='px'"),
        ({"method": "dispersion", "diameter": 2}, ValueError, "degrees, which are not known"),
        ({"method": "velocity", "unit": "px"}, ValueError, "give velocity in that unit"),
        ({"unit": "rad"}, ValueError, "unit must be one of"),
    ],
)
def test_bad_options_are_named(options, error, match):
    with pytest.raises(error, match=match):
        find_eye_events(Gaze(TIMES, {"xpos_left": TIMES}), **options)


def test_only_a_gaze_is_taken():
    with pytest.raises(TypeError, match="read_gaze"):
        find_eye_events(pd.DataFrame())


def test_default_agrees_with_the_lund_coders_and_eyelink(public_data):
    benchmark = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "events_accuracy.py")
    with mne.use_log_level("error"):
        scores = benchmark["measure_accuracy"](public_data)
    scores = scores.set_index(["reference", "detector", "rate"])[["kappa", "onset F1"]]
    assert (scores.loc["both coders", "auto", "full"] > [0.87, 0.9]).all()
    assert (scores.loc["both coders", "auto", "about 60 Hz"] > 0.77).all()
    assert (scores.loc["EyeLink", "auto", "full"] > 0.75).all()


def test_times_in_milliseconds_are_noticed():
    gaze = Gaze(1000 * TIMES, {"xpos_left": 0 * TIMES, "ypos_left": 0 * TIMES})
    with pytest.warns(RuntimeWarning, match="0.5 samples a second.*milliseconds"):
        find_eye_events(gaze)
