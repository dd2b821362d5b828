import errno
import os
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_gazesync as gs
from mne_gazesync.commands import _demo, _sync
from mne_gazesync.commands._console import in_flags
from mne_gazesync.raw._brainvision import write_brainvision
from mne_gazesync.simulation import Faults, simulate_session, write_xdf

SCREEN = ("--screen", "1920x1080", "--screen-size", "0.53x0.30", "--screen-distance", "0.6")


@pytest.fixture
def no_report(monkeypatch):
    """Skip the figures, which take most of the time."""
    monkeypatch.setattr(_sync, "write_report", lambda *arguments: arguments[-1].touch())


def test_the_demo_runs_without_extras_or_a_display(tmp_path):
    extras = ["sklearn", "formulaic", "eyelinkio", "openpyxl", "dask", "distributed"]
    script = f"import runpy, sys; sys.modules.update(dict.fromkeys({extras}))\n"
    script += "runpy.run_module('mne_gazesync', run_name='__main__')"
    env = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    env |= {"PYTHONPATH": str(Path(gs.__file__).parents[1]), "PYTHONIOENCODING": "ascii"}
    command = [sys.executable, "-c", script, "demo"]
    result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert (result.returncode, "Traceback" in result.stderr) == (0, False)
    assert "verdict   good" in result.stdout
    figures = sorted(path.name for path in (tmp_path / "gazesync-demo").glob("*.png"))
    assert figures == ["frp.png", "quality.png", "sync.png"]


def test_a_second_demo_says_where_it_goes(run, capsys):
    Path("gazesync-demo").mkdir()
    Path("gazesync-demo/sync.png").touch()
    assert _demo._choose_folder(overwrite=False) == Path("gazesync-demo-2")
    assert "goes to gazesync-demo-2" in capsys.readouterr().out
    status, _, errors = run("demo", "-o", "gazesync-demo")
    assert (status, "--overwrite" in errors) == (1, True)


def test_help_version_and_wrong_use(run):
    assert run("--version")[1].startswith(f"mne-gazesync {gs.__version__}")
    for command in ("demo", "sync", "info", "bids"):
        status, output, _ = run(command, "--help")
        assert (status, output.startswith(f"usage: mne-gazesync {command}")) == (0, True)
    assert run()[0] == run("sync", "a", "b")[0] == 2
    assert "WIDTHxHEIGHT" in run("sync", "a", "b", "-o", "c", "--screen", "wide")[2]


def test_sync_writes_the_raw_the_sync_the_errors_and_the_report(run, files):
    status, output, errors = run("sync", *files, "-o", "out", "--eog", "HEOG,VEOG", *SCREEN)
    assert (status, errors) == (0, "")
    assert "verdict   good" in output
    raw = mne.io.read_raw_fif("out/s01_gaze_raw.fif")
    assert raw.get_channel_types(["HEOG", "xpos_left"]) == ["eog", "eyegaze"]
    assert gs.make_frp_epochs(raw).metadata["amplitude_unit"].dropna().eq("deg").all()
    table = pd.read_csv("out/s01_gaze_errors.tsv", sep="\t")
    sync = gs.read_sync("out/s01_gaze_sync.json")
    assert_allclose(table["error"], sync.to_data_frame()["error"], atol=1e-9)
    assert "Gaze is missing for" in Path("out/s01_gaze_report.html").read_text(encoding="utf-8")
    assert len(list(Path("out").iterdir())) == 4


@pytest.mark.usefixtures("no_report")
def test_flags_reach_the_library_and_a_poor_verdict_has_its_status(run, files):
    flags = ["--latency", "0.03", "--heog", "F8,F7", "--events", "none", "--messages"]
    status, output, errors = run("sync", *files, "-o", "late.fif", *flags)
    assert status == 3
    assert "verdict   poor" in output
    assert errors.startswith("mne-gazesync: warning: The gaze is")
    assert "(F8 minus F7). --latency 'eog' corrects" in errors
    assert "fixation" not in mne.io.read_raw("late.fif", verbose="error").annotations.description


@pytest.mark.usefixtures("no_report")
def test_any_table_is_read_by_its_columns(run, files, session):
    gaze = session.gaze
    table = pd.DataFrame({"t": gaze.times, "a": gaze.data["xpos_left"], "ttl": 0})
    rows = np.searchsorted(gaze.times, gaze.triggers["onset"])
    table.loc[rows, "ttl"] = gaze.triggers["code"].astype(int).to_numpy() + 100
    table.assign(b=gaze.data["ypos_left"]).to_csv("own.csv", index=False)
    flags = [f"--column={c}" for c in ("time=t", "xpos_left=a", "ypos_left=b", "trigger=ttl")]
    flags += ["--map", "111=11", "--map", "112=12", "--time-unit", "s", "--method", "triggers"]
    assert run("sync", files[0], "own.csv", "-o", "own_raw.fif", *flags)[0] == 0


@pytest.mark.usefixtures("no_report")
def test_an_xdf_file_is_both_inputs(run):
    write_xdf("both.xdf", simulate_session(20))
    assert run("sync", "both.xdf", "both.xdf", "-o", "out")[0] == 0
    output = run("info", "both.xdf")[1]
    assert all(word in output for word in ("stream", ": EEG", ": eye tracking (xdf)"))


@pytest.mark.usefixtures("no_report")
def test_nothing_is_overwritten_unasked_and_an_input_never(run, files):
    Path("a_sync.json").write_text("mine")
    status, _, errors = run("sync", *files, "-o", "a.vhdr")
    assert (status, "--overwrite" in errors, os.listdir()) == (1, True, ["a_sync.json"])
    status, output, _ = run("sync", *files, "-o", "a.vhdr", "--overwrite")
    assert (status, "It cannot\nkeep channel types" in output) == (0, True)
    status, _, errors = run("sync", *files, "-o", files[0], "--overwrite")
    assert (status, "one of the input files" in errors) == (1, True)


def test_a_full_disk_leaves_nothing(run, files, monkeypatch):
    def fill_up(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(_sync, "write_report", fill_up)
    status, _, errors = run("sync", *files, "-o", ".")
    assert (status, errors) == (1, "mne-gazesync: error: No space left on device.\n")
    assert os.listdir() == []


def test_errors_are_a_message_and_a_status(run, files):
    other = simulate_session(40, trial_duration=0.8, seed=5, gaze_sfreq=250).save("other")[1]
    Path("broken.vhdr").write_text("Brain Vision\n[")
    for arguments, cause in [
        ((files[0], other), "mne-gazesync info FILE"),
        ((files[1], files[0]), "swapped"),
        (("absent.vhdr", files[1]), "no EEG file"),
        (("broken.vhdr", files[1]), "cannot be read as EEG"),
        ((*files, "--screen-distance", "0.6"), "need --screen"),
        ((*files, "--pattern", "("), "regular expression"),
        ((*files, "--eog", "Nose"), "lacks the EOG channels"),
    ]:
        status, _, errors = run("sync", *arguments, "-o", "out")
        assert (status, cause in errors, "Traceback" in errors) == (1, True, False)
    assert "must end in .fif or .vhdr" in run("sync", *files, "-o", "out.edf")[2]
    assert not Path("out").exists()


def test_advice_names_flags_and_not_parameters():
    advice = "Use method='eog', or pattern= or stim_channel=. Pass overwrite=True."
    assert (
        in_flags(advice) == "Use --method 'eog', or --pattern or --stim-channel. Pass --overwrite."
    )


def test_brainvision_keeps_nan_codes_and_annotations(session, tmp_path):
    raw = gs.add_gaze(session.raw, session.gaze).crop(1.5)
    codes = np.zeros((1, raw.n_times))
    codes[0, 100:2650:10] = np.arange(1, 256)
    info = mne.create_info(["STI"], 250, "stim")
    raw.add_channels([mne.io.RawArray(codes, info, raw.first_samp)], force_update_info=True)
    raw.annotations.append([5, 6], 0, ["a,b\nMk9=c", "7"])
    write_brainvision(raw, tmp_path / "a.vhdr")
    back = mne.io.read_raw_brainvision(tmp_path / "a.vhdr")
    assert np.isnan(back.get_data("xpos_left")).any()
    assert_allclose(back.get_data(), raw.get_data(), rtol=1e-7)
    assert_array_equal(back.get_data("STI"), codes)
    renamed = {"7": "Stimulus/S  7", "a,b\nMk9=c": "Comment/a,b Mk9=c"}
    expected = [
        renamed.get(text, text if "/" in text else f"Comment/{text}")
        for text in raw.annotations.description
    ]
    assert sorted(back.annotations.description) == sorted(expected)
    assert_allclose(back.annotations.onset, raw.annotations.onset - raw.first_time, atol=0.0041)
    assert mne.events_from_annotations(back)[1]["Stimulus/S 11"] == 11


def test_info_lists_channels_gaps_and_triggers(run, files, session):
    status, output, errors = run("info", files[0], "absent", files[1])
    assert (status, errors) == (1, "mne-gazesync: error: There is no file or folder absent.\n")
    eeg, gaze = output.strip().split("\n\n")
    count = (session.raw.annotations.description == "Stimulus/S 11").sum()
    for words in ("at 250 Hz", "10 eeg: Oz", "1 marked, at 20.00 s", f"11 ({count}×)"):
        assert words in eeg
    for words in ("eyelink-asc", "xpos_left (", "1920x1080", "gaps         1, of 1.2", "port: "):
        assert words in gaze


def test_bids_prints_the_worst_first_and_tells_by_its_status(run, files):
    late = simulate_session(40, faults=Faults(gaze_latency=0.04)).save("late")
    rows = [("1", "a", *files), ("2", "a", *late), ("3", "a", files[0], "absent.asc")]
    for count, expected in [(1, 0), (2, 3), (3, 1)]:
        table = pd.DataFrame(rows[:count], columns=["subject", "task", "eeg", "gaze"])
        table.to_csv("study.csv", index=False)
        status, output, errors = run("bids", "study.csv", "bids", *SCREEN)
        assert status == expected
    assert "3/3" in errors
    lines = [line.split()[:2] for line in output.splitlines() if line.startswith("sub-")]
    assert [verdict for _, verdict in lines] == ["failed", "poor", "good"]
    assert "--screen, --screen-size and --screen-distance" in run("bids", "study.csv", "other")[1]
