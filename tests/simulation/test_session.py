import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_gazesync import read_gaze
from mne_gazesync.simulation import Faults, simulate_session

DAMAGE = Faults(
    eeg_start=1,
    gaze_start=2,
    marked_pauses=[(8, 2)],
    unmarked_pauses=[(14, 1)],
    gaze_gaps=[(20, 2)],
)


@pytest.fixture(scope="module")
def sim():
    return simulate_session(60)


def test_a_seed_fixes_the_session_and_devices_do_not_change_the_eyes(sim):
    assert_array_equal(simulate_session(60).raw.get_data(), sim.raw.get_data())
    other = simulate_session(60, n_channels=1, sfreq=128, gaze_sfreq=60, eyes="right")
    pd.testing.assert_frame_equal(other.events, sim.events)
    assert other.gaze.ch_names == ["xpos_right", "ypos_right", "pupil_right"]
    assert not simulate_session(60, seed=1).trials.equals(sim.trials)


@pytest.mark.parametrize("latency", [0, 0.008])
def test_the_tracker_shows_the_true_gaze_after_its_latency(latency):
    faults = Faults(gaze_latency=latency, wander=0.01, wander_period=20)
    sim = simulate_session(20, gaze_noise=0, drift_ppm=5000, faults=faults)
    x, _ = sim.true_gaze(sim.to_eeg(sim.gaze.times) - latency)
    assert np.nanmax(np.abs(x - sim.gaze.data["xpos_left"])) < 0.051
    triggers = sim.to_eeg(sim.gaze.triggers["onset"])
    assert_allclose(triggers, sim.raw.annotations.onset, atol=0.0015)


def test_the_trackers_events_are_the_true_ones_to_a_sample():
    sim = simulate_session(30, faults=DAMAGE)
    seen = sim.gaze.events.query("eye == 'left'")
    seen = seen.assign(onset=sim.to_eeg(seen["onset"])).dropna(subset="onset")
    true = sim.events[sim.events["tracked"]]
    assert seen["kind"].tolist() == true["kind"].tolist()
    assert_allclose(seen["onset"].to_numpy() - true["onset"].to_numpy(), 0.001, atol=0.00101)
    assert not sim.events["tracked"].all()


def test_saccades_peak_at_their_stated_velocity(sim):
    for saccade in sim.events.query("kind == 'saccade'").head(20).itertuples():
        times = np.arange(saccade.onset, saccade.onset + saccade.duration, 1e-4)
        x, y = sim.gaze.screen.to_degrees(*sim.true_gaze(times))
        speed = np.hypot(np.diff(x), np.diff(y)) / 1e-4
        assert speed.max() == pytest.approx(saccade.peak_velocity, rel=1e-3)
        assert np.degrees(np.arctan2(y[0] - y[-1], x[-1] - x[0])) == pytest.approx(
            saccade.direction
        )


def test_the_clean_eeg_is_the_sum_of_the_true_responses():
    sim = simulate_session(10, eeg_noise=0, artefacts=False)
    expected = np.zeros((10, sim.raw.n_times + 500))

    def add(onset, evoked):
        expected[:, round(onset * 500) :][:, :401] += evoked.data

    for onset in sim.trials["onset"]:
        add(onset, sim.true_response("stimulus", 0))
    for fixation in sim.events.query("kind == 'fixation'").itertuples():
        amplitude = np.nan_to_num(fixation.saccade_amplitude)
        add(fixation.onset, sim.true_response("fixation", 0, saccade_amplitude=amplitude))
        if fixation.area == "target":
            add(fixation.onset, sim.true_response("target", 0))
    assert_allclose(sim.raw.get_data(), expected[:, : sim.raw.n_times], atol=1e-15)


def test_the_eog_follows_the_eyes_through_pauses():
    sim = simulate_session(30, faults=DAMAGE)
    artefact = sim.raw.get_data() - simulate_session(30, faults=DAMAGE, artefacts=False).raw[:][0]
    channel = dict(zip(sim.raw.ch_names, artefact, strict=True))
    x, _ = sim.gaze.screen.to_degrees(*sim.true_gaze(sim.raw.times))
    assert_allclose(channel["HEOG"], 14e-6 * x, atol=1e-9)
    assert np.corrcoef(channel["F8"] - channel["F7"], x)[0, 1] > 0.99
    blink = sim.events.query("kind == 'blink'").iloc[0]
    assert channel["Fp1"][round((blink["onset"] + 0.05) * 500)] > 70e-6


def test_the_background_falls_with_frequency_and_has_an_alpha_peak(sim):
    clean = simulate_session(60, artefacts=False).raw
    assert clean.get_data("Fz").std() == pytest.approx(10e-6, rel=0.15)
    power = clean.compute_psd(picks="Oz", n_fft=500).get_data()[0]
    assert power[2] > 10 * power[30]
    assert power[10] > 3 * power[14]


def test_conditions_differ_in_fixation_duration():
    sim = simulate_session(200, sfreq=50, gaze_sfreq=50, conditions={"a": 0.15, "b": 0.4})
    means = sim.events.query("kind == 'fixation'").groupby("condition")["duration"].mean()
    assert_allclose(means, [0.15, 0.4], rtol=0.1)
    assert set(zip(sim.trials["condition"], sim.trials["code"], strict=True)) == {
        ("a", 11),
        ("b", 12),
    }


def test_without_triggers_the_eeg_keeps_its_own():
    sim = simulate_session(10, faults=Faults(no_triggers=True))
    assert sim.gaze.triggers.empty
    assert len(sim.raw.annotations) == len(sim.trials)


@pytest.mark.parametrize("seed", range(8))
def test_the_shortest_session_works(seed):
    sim = simulate_session(2, n_channels=1, blink_rate=60 * (seed % 2), seed=seed)
    assert sim.raw.n_times == 1000
    assert np.isfinite(sim.raw.get_data()).all()


def test_brainvision_files_hold_the_eeg_and_its_marks(tmp_path):
    sim = simulate_session(40, faults=DAMAGE)
    vhdr, _ = sim.save(tmp_path / "new", "sub-01.a")
    raw = mne.io.read_raw_brainvision(vhdr, eog=["HEOG", "VEOG"])
    assert raw.get_channel_types() == sim.raw.get_channel_types()
    assert_allclose(raw.get_data(), sim.raw.get_data(), atol=1e-10)
    assert list(raw.annotations.description) == list(sim.raw.annotations.description)
    assert "New Segment/" in list(raw.annotations.description)
    assert_allclose(raw.annotations.onset, sim.raw.annotations.onset, atol=1e-6)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # pandas, of MNE's reader
def test_mne_reads_the_asc_file(tmp_path):
    sim = simulate_session(20, gaze_noise=5)  # noisy enough to leave the screen
    raw = mne.io.read_raw_eyelink(sim.save(tmp_path)[1])
    assert np.nanmin(sim.gaze.data["ypos_left"]) < 0
    for name in ("xpos_left", "ypos_left", "xpos_right"):
        assert_allclose(raw.get_data(name)[0], sim.gaze.data[name])


@pytest.mark.parametrize(
    ("rate", "eyes"), [(60, "both"), (250, "left"), (1000, "right"), (2000, "both")]
)
def test_the_asc_file_reads_back_as_the_gaze(tmp_path, rate, eyes):
    sim = simulate_session(30, gaze_sfreq=rate, eyes=eyes, faults=DAMAGE)
    gaze = read_gaze(sim.save(tmp_path)[1])
    assert gaze.notes == []
    assert_allclose(gaze.times, sim.gaze.times, rtol=0, atol=1e-6)
    for name, samples in sim.gaze.data.items():
        assert_allclose(gaze.data[name], samples, atol=1e-3)
    assert gaze.triggers["code"].tolist() == sim.gaze.triggers["code"].tolist()
    assert_allclose(gaze.triggers["onset"], sim.gaze.triggers["onset"], rtol=0, atol=1e-6)
    read, true = (one.events.sort_values(["eye", "onset"]) for one in (gaze, sim.gaze))
    true = true if rate != 60 else true[:0]
    assert read["kind"].tolist() == true["kind"].tolist()
    # The reader gives a blink the extent of the saccade that EyeLink wraps around it.
    read, true = (one.query("kind != 'blink'")[["onset", "duration"]] for one in (read, true))
    assert_allclose(read, true, rtol=0, atol=0.0011)


def test_saving_replaces_files_only_on_request(tmp_path):
    sim = simulate_session(3)
    (tmp_path / "session.asc").write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        sim.save(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["session.asc"]
    sim.save(tmp_path, overwrite=True)
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"n_channels": 128}, "n_channels must be a number from 1 to 74"),
        ({"eeg_noise": 10}, "in volts"),
        ({"conditions": {"a": 250}}, "in seconds"),
        ({"eyes": "two"}, "eyes must be one of"),
    ],
)
def test_wrong_options_are_named(option, message):
    with pytest.raises(ValueError, match=message):
        simulate_session(3, **option)
