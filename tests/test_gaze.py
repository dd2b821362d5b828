import numpy as np
import pandas as pd
import pytest

import mne_gazesync as gs

SCREEN = gs.Screen((1920, 1080), (0.53, 0.3), 0.6)


def test_degrees_count_from_the_centre_and_convert_back():
    x, y = SCREEN.to_degrees([960, 1920], [540, 0])
    assert x == pytest.approx([0, np.degrees(np.arctan(0.265 / 0.6))])
    assert y == pytest.approx([0, -np.degrees(np.arctan(0.15 / 0.6))])
    assert np.ravel(SCREEN.to_pixels(x, y)) == pytest.approx([960, 1920, 540, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1920,), "resolution must be"),
        (((0.53, 0.3),), "whole numbers"),
        (((1920, 1080), (53, 30)), "size is in metres"),
        (((1920, 1080), (0.53, 0.3), -1), "distance must be"),
    ],
)
def test_a_wrong_screen_gets_a_clear_error(arguments, message):
    with pytest.raises(ValueError, match=message):
        gs.Screen(*arguments)


def test_degrees_need_the_geometry():
    with pytest.raises(ValueError, match="size and distance"):
        gs.Screen((1920, 1080)).to_degrees(0, 0)


def test_the_rate_is_measured_past_rounded_stamps_and_gaps():
    times = np.delete(np.round(np.arange(6000) / 60, 3), np.s_[1000:1600])
    gaze = gs.Gaze(times, {"xpos_left": times})
    assert gaze.sfreq == pytest.approx(60, abs=0.01)
    assert gaze.gaps.tolist() == [[times[999], times[1000]]]


def test_tables_are_sorted_and_codes_are_text():
    triggers = pd.DataFrame({"onset": [2, 1], "code": [12.0, 7.0]})
    gaze = gs.Gaze([0, 1], {"pupil_right": [3, np.inf]}, triggers=triggers)
    assert gaze.triggers["code"].tolist() == ["7", "12"]
    assert np.isnan(gaze.data["pupil_right"][1])
    assert "pupil_right" in repr(gaze)


@pytest.mark.parametrize(
    ("times", "data", "options", "message"),
    [
        ([0, 0], {"xpos_left": [1, 2]}, {}, "strictly increasing"),
        ([0, np.nan], {"xpos_left": [1, 2]}, {}, "finite seconds"),
        ([0, 1], {"xpos_left": [1]}, {}, "one value for each"),
        ([0, 1], {"xpos_left": ["a", "b"]}, {}, "must hold numbers"),
        ([0, 1], {"x": [1, 2]}, {}, "Name them xpos_left"),
        ([0, 1], {"xpos_left": [1, 2]}, {"unit": "pixels"}, "unit must be one of"),
        (
            [0, 1],
            {"xpos_left": [1, 2]},
            {"triggers": pd.DataFrame({"t": [1]})},
            "lacks the columns",
        ),
    ],
)
def test_a_wrong_gaze_gets_a_clear_error(times, data, options, message):
    with pytest.raises(ValueError, match=message):
        gs.Gaze(times, data, **options)
