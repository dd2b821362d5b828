import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_gazesync import Gaze, Screen, find_eye_events
from mne_gazesync.events._loss import find_blinks, find_gaps, find_offscreen, flag_cut_fixations

TIMES = np.arange(5000) / 500
SCREEN = Screen((1000, 800), (0.4, 0.32), 0.6)


def steady(*names):
    return Gaze(TIMES, {name: np.ones(len(TIMES)) for name in names})


def spans(table):
    return table[["onset", "duration"]].to_numpy()


@pytest.mark.parametrize(
    "names", [["pupil_left"], ["xpos_left"], ["openness_left"], ["xpos_cyclopean", "pupil_left"]]
)
def test_loss_is_a_dropout_a_blink_or_a_gap_by_its_length(lose, names):
    gaze = steady(*names)
    for start, length in [(0, 0.2), (1, 0.048), (2, 0.05), (3, 0.5), (4, 0.502)]:
        lose(gaze, start, start + length)
    assert_allclose(spans(find_blinks(gaze)), [[2, 0.05], [3, 0.5]])
    assert_allclose(spans(find_gaps(gaze)), [[0, 0.2], [4, 0.502]])


def test_a_pupil_alone_gives_blinks_and_zero_is_lost():
    gaze = steady("pupil_right")
    gaze.data["pupil_right"][500:600] = 0
    events = find_eye_events(gaze)
    assert events[["kind", "eye"]].values.tolist() == [["blink", "right"]]
    assert_allclose(find_blinks(gaze)["closure"], [1 + 0.2 / 3])


def test_closure_is_where_the_eye_is_least_open():
    openness = np.interp(TIMES, [1, 1.1, 1.12, 1.3, 1.4], [1, 0.09, 0, 0.09, 1])
    assert_allclose(find_blinks(Gaze(TIMES, {"openness_left": openness}))["closure"], [1.12])


def test_a_glimpse_of_the_pupil_does_not_split_a_blink(lose):
    gaze = lose(lose(steady("pupil_left"), 1, 1.1), 1.11, 1.14)
    assert_allclose(spans(find_blinks(gaze)), [[1, 0.14]])


def test_a_blink_says_which_eye_it_was(lose):
    gaze = steady("pupil_left", "pupil_right")
    for start, stop, eye in [(1, 1.1, "left"), (1.02, 1.14, "right"), (2, 2.1, "left")]:
        lose(gaze, start, stop, eye)
    lose(lose(gaze, 4, 7, "left"), 5, 5.1)
    blinks = find_blinks(gaze)
    assert_allclose(spans(blinks), [[1, 0.14], [2, 0.1], [5, 0.1]])
    assert list(blinks["eye"]) == ["cyclopean", "left", "cyclopean"]
    assert find_gaps(gaze).empty


def test_a_pupil_size_that_is_seldom_logged_is_no_loss(lose):
    sparse = steady("xpos_left", "pupil_left")
    sparse.data["pupil_left"][np.arange(len(TIMES)) % 40 > 0] = np.nan
    for gaze in (sparse, lose(steady("xpos_cyclopean", "pupil_left"), 3, 5, "pupil")):
        assert find_blinks(gaze).empty
        assert find_gaps(gaze).empty


def test_a_hole_in_the_stamps_is_a_gap_with_the_loss_beside_it(lose):
    data = lose(steady("pupil_left"), 1.9, 2).data
    gaze = Gaze(TIMES + 0.2 * (TIMES >= 2), data)
    assert find_blinks(gaze).empty
    assert_allclose(spans(find_gaps(gaze)), [[1.9, 0.3]])


def test_a_trackers_fixations_after_a_gap_have_no_onset(lose):
    gaze = lose(lose(steady("pupil_left"), 2, 3), 5, 5.1)
    events = pd.DataFrame({"onset": [0.006, 1, 3.004, 5.1], "duration": 0.2, "kind": "fixation"})
    assert list(flag_cut_fixations(gaze, events)["onset_recorded"]) == [False, True, False, True]


@pytest.mark.parametrize(
    ("unit", "inside", "outside"),
    [("px", 790, 810), ("fraction", 0.99, 1.01), ("deg", 14.8, 15.1), ("rad", 0.25, 0.27)],
)
def test_gaze_off_the_screen(unit, inside, outside):
    y = np.where((TIMES >= 1) & (TIMES < 1.5), outside, inside)
    gaze = Gaze(TIMES, {"xpos_left": 0 * y, "ypos_left": y}, unit=unit, screen=SCREEN)
    assert_allclose(spans(find_offscreen(gaze)), [[1, 0.5]])


def test_gaze_outside_a_range():
    gaze = Gaze(TIMES, {"xpos_left": TIMES, "ypos_left": 0 * TIMES})
    assert_allclose(spans(find_offscreen(gaze, (1, np.inf, -1, 1))), [[0, 1]])
    with pytest.raises(ValueError, match="Give a Screen"):
        find_offscreen(gaze)
    with pytest.raises(ValueError, match="each minimum below its maximum"):
        find_offscreen(gaze, (0, 0, 100, 100))
