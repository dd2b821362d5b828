"""Public exports, against their own lines as pandas or plain Python reads them."""

import ast

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_gazesync import Screen, read_gaze


@pytest.fixture
def both(public_data):
    def both(name, sep=",", decimal=".", skiprows=0):
        path = public_data / "formats" / name
        lines = pd.read_csv(
            path, sep=sep, decimal=decimal, skiprows=skiprows, encoding_errors="replace"
        )
        return read_gaze(path), lines

    return both


def test_pro_lab(both):
    gaze, lines = both("tobii/prolab-osaki-csv/all_gaze.csv")
    samples, events = lines[lines["Sensor"] == "Eye Tracker"], lines.dropna(subset="Event")
    assert_allclose(gaze.times, samples["Recording timestamp"] / 1e6)
    assert_allclose(gaze.data["ypos_right"], samples["Gaze point right Y"])
    assert_allclose(gaze.messages["onset"], events["Recording timestamp"] / 1e6)
    assert gaze.screen == Screen((1920, 1080))
    second = gaze.events.query("kind == 'fixation'").iloc[1]
    row = samples[(samples["Eye movement type"] == "Fixation")].query(
        "`Eye movement type index` == 64"
    )
    assert second["x"] == row["Fixation point X"].iloc[0]
    assert second["duration"] == pytest.approx(0.083, abs=0.001)


def test_studio_3(both):
    gaze, lines = both("tobii/studio3-d2lab-x3/Testing_Data_Export.tsv", "\t")
    assert_allclose(gaze.times, lines["RecordingTimestamp"] / 1e3, rtol=0, atol=1.01e-3)
    expected = lines["GazePointLeftX (ADCSpx)"].where(lines["ValidityLeft"] == 0)
    assert_allclose(gaze.data["xpos_left"], expected)


def test_studio_2(both):
    gaze, lines = both("tobii/studio2-potsdam/Rec 04-All-Data-2stimuli.tsv", "\t", ",")
    samples, events = lines.dropna(subset="Number"), lines.dropna(subset="Event")
    assert_allclose(gaze.times, samples["MicroSecondTimestamp"] / 1e6)
    expected = samples["GazePointYLeft"].where(samples["ValidityLeft"] == 0)
    assert_allclose(gaze.data["ypos_left"], expected)
    assert_allclose(gaze.messages["onset"], events["Timestamp"] / 1e3, rtol=0, atol=1e-3)


def test_eprime(both):
    gaze, lines = both("tobii/gazedata-lookr/RWL_Block1_001P00XS1.gazedata", "\t")
    expected = lines["XGazePosRightEye"].where(lines["ValidityRightEye"] < 2)
    assert_allclose(gaze.data["xpos_right"], expected)
    at = np.flatnonzero(lines["Stimulus"].notna() & lines["Stimulus"].shift().isna())
    stamps = lines["TETTime"].to_numpy() / 1e3
    onsets = gaze.triggers.query("source == 'Stimulus'")["onset"]
    assert_allclose(onsets, (stamps[at] + stamps[at - 1]) / 2, rtol=0, atol=1e-5)


def test_pro_sdk(both):
    with pytest.warns(RuntimeWarning, match="truncated"):
        gaze, lines = both("tobii/sdk-emdat-4c/4Ctest.csv", ";")
    lines = lines[:-1]
    cells = lines["right_gaze_point_on_display_area"].str.replace("nan", "None")
    points = np.array([ast.literal_eval(cell) for cell in cells], float)
    assert_allclose(gaze.data["ypos_right"], points[:, 1])
    assert_allclose(gaze.times, lines["device_time_stamp"] / 1e6)


def test_psychopy(public_data):
    path = public_data / "formats/tobii/psychopy-controller/test03_ptc.tsv"
    with pytest.warns(RuntimeWarning, match="jumps back 4 time"):
        gaze = read_gaze(path)
    rows = [line.split("\t") for line in path.read_text().splitlines() if line[:1].isdigit()]
    samples = np.array([row for row in rows if len(row) == 11], float)
    assert_allclose(gaze.data["xpos_left"], 800 + samples[:, 1])
    assert_allclose(gaze.data["ypos_left"], 600 - samples[:, 2])
    logged = [float(row[0]) / 1e3 for row in rows if len(row) == 2]
    assert_allclose(gaze.messages["onset"], gaze.times[samples[:, 0] == 0] + logged)


def test_smi(both):
    gaze, lines = both("smi/etran-yarbus/Yarbus1.txt", "\t", skiprows=38)
    samples = lines[lines["Type"] == "SMP"]
    assert_allclose(gaze.data["xpos_right"], samples["R POR X [px]"].replace(0, np.nan))
    assert gaze.messages.iloc[1].tolist() == [pytest.approx(14618.129999, abs=1e-7), "70.jpg"]
    assert gaze.screen == Screen((1280, 1024), (0.531, 0.299), 0.635)


def test_pupil_core(both, public_data):
    gaze, lines = both("pupil-labs/core-tutorials/gaze_positions.csv")
    expected = (1 - lines["norm_pos_y"]).where(lines["confidence"] >= 0.6)
    assert_allclose(gaze.data["ypos_cyclopean"], expected)
    assert set(gaze.events["kind"]) == {"fixation", "blink"}
    folder = public_data / "formats/pupil-labs/core-annotations-only"
    labels = pd.read_csv(folder / "annotations.csv").sort_values("timestamp", kind="stable")
    assert list(read_gaze(folder).messages["text"]) == list(labels["label"].str.strip())


def test_neon(both, public_data):
    gaze, lines = both("pupil-labs/neon-lav/gaze.csv")
    assert_allclose(gaze.times, lines["timestamp [ns]"] / 1e9, rtol=0, atol=1e-6)
    seen = np.isfinite(gaze.data["xpos_cyclopean"])
    assert 0 <= lines["blink id"].isna().sum() - seen.sum() <= 10
    assert_allclose(gaze.data["xpos_cyclopean"][seen], lines["gaze x [px]"][seen])
    assert gaze.data["pupil_right"][0] == 2.4399948
    assert list(gaze.messages["text"]) == ["recording.begin", "recording.end"]
    angles = read_gaze(public_data / "formats/pupil-labs/neon-lav", unit="deg")
    assert_allclose(angles.data["ypos_cyclopean"][seen], -lines["elevation [deg]"][seen])


def test_gazepoint_analysis(both, public_data):
    gaze, lines = both("gazepoint/d2lab/User 1_all_gaze.csv")
    assert_allclose(gaze.data["xpos_cyclopean"], lines["BPOGX"].where(lines["BPOGV"] == 1))
    folder = public_data / "formats/gazepoint/d2lab"
    fixations = pd.read_csv(folder / "User 1_fixations.csv")
    ours = read_gaze(folder).events.query("kind == 'fixation'")[: len(fixations)]
    assert_allclose(ours[["onset", "duration", "x"]], fixations[["FPOGS", "FPOGD", "FPOGX"]])


def test_open_gaze(both):
    gaze, lines = both("gazepoint/pyopengaze/2017-04-27_21-24-36.tsv", "\t")
    assert_allclose(gaze.data["ypos_left"], lines["LPOGY"].where(lines["LPOGV"] == 1))
    said = lines["USER"] != "0"
    assert list(gaze.messages["text"]) == list(lines["USER"][said])
    assert_allclose(gaze.messages["onset"], lines["TIME"].rolling(2).mean()[said])


def test_pygaze_log_of_pupils_only(public_data):
    path = public_data / "mindwave-gp3-blinks/teste_piscada_seg.txt"
    rows = [line.split("\t") for line in path.read_text().splitlines()]
    gaze = read_gaze(path, verbose="error")
    assert gaze.ch_names == ["pupil_left", "pupil_right"]
    assert_allclose(gaze.times, [float(row[2]) for row in rows if row[0] == "SMP"])
    assert list(gaze.messages["text"]) == [row[3] for row in rows if row[0] == "MSG"]


def test_bids(public_data):
    root = public_data / "formats/bids/examples-eeg-ds007338"
    gaze = read_gaze(root)
    lines = pd.read_csv(next(root.rglob("*_physio.tsv.gz")), sep="\t", header=None)
    assert_allclose(np.column_stack([gaze.times, *gaze.data.values()]), lines)
    assert gaze.events.iloc[1].tolist() == [0.3, 1.788, "fixation", "left"]
    assert gaze.screen == Screen((800, 600), (0.29, 0.18), 0.68)
