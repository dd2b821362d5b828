import copy
import inspect
import pickle

import mne
import numpy as np
import pytest

import mne_gazesync as gs


def test_the_methods_take_what_the_functions_take():
    for name in ("add_gaze", "annotate_eye_events", "make_frp_epochs", "plot_sync"):
        function, method = (
            {p.name: (p.kind, p.default) for p in inspect.signature(f).parameters.values()}
            for f in (getattr(gs, name), getattr(gs.GazeSyncMixin, name))
        )
        del function["raw"], method["self"]
        function.pop("reference", None)  # changes the time line, so it cannot be in place
        assert list(method.items()) == list(function.items())


def test_any_raw_gains_the_methods_and_adds_gaze_in_place(eeg, session, raw):
    mixed = gs.as_gaze_raw(eeg)
    assert isinstance(mixed, type(eeg))
    assert not isinstance(eeg, gs.GazeSyncMixin)
    with pytest.raises(FileNotFoundError):
        mixed.add_gaze("absent.asc")
    assert mixed.ch_names == eeg.ch_names
    assert mixed.add_gaze(session.gaze) is mixed
    assert np.array_equal(mixed.get_data(), raw.get_data(), equal_nan=True)
    assert len(mixed.make_frp_epochs()) > 100
    assert gs.as_gaze_raw(eeg, copy=False) is eeg


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda raw: pickle.loads(pickle.dumps(raw))])
def test_copies_keep_the_class_and_the_alignment(raw, clone):
    again = clone(raw)
    assert type(again) is type(raw)
    assert str(again.get_sync()) == str(raw.get_sync())


@pytest.mark.parametrize("sfreq", [128, 1000])
def test_resampling_keeps_the_gaze_and_gives_mnes_result_for_the_rest(eeg, session, sfreq):
    raw = gs.add_gaze(eeg, session.gaze, blink_channel=True)
    lost = np.isnan(raw.get_data("xpos_left")).mean()
    raw.resample(sfreq)
    assert np.array_equal(raw.get_data(eeg.ch_names), eeg.load_data().resample(sfreq).get_data())
    values = raw.get_data("xpos_left")[0]
    assert np.isnan(values).mean() == pytest.approx(lost, abs=0.003)
    assert np.nanpercentile(np.abs(values - session.true_gaze(raw.times)[0]), 99) < 15
    assert set(raw.get_data("eye_blink")[0]) == {0, 1}


def test_filtering_spreads_no_nan_and_gives_mnes_result_for_the_eeg(eeg, raw):
    before = raw.get_data("pupil_left")
    raw.filter(1, 30).filter(None, 4, picks="pupil").notch_filter(50)
    eeg.load_data().filter(1, 30).notch_filter(50)
    assert np.array_equal(raw.get_data(eeg.ch_names), eeg.get_data())
    assert np.array_equal(np.isnan(raw.get_data("pupil_left")), np.isnan(before))


def test_projectors_spread_no_nan_or_warn_that_epochs_would(raw):
    with pytest.warns(RuntimeWarning, match="picks='eeg'"):
        raw.set_eeg_reference(projection=True)
    events = mne.make_fixed_length_events(raw)
    assert np.isfinite(mne.Epochs(raw, events, picks="eeg").get_data()).all()
    assert np.abs(raw.apply_proj().get_data("eeg").sum(0)).max() < 1e-15
    assert np.isnan(raw.get_data("xpos_left")).any()


def test_spectra_can_be_computed(eeg, raw):
    ours, plain = (r.compute_psd(reject_by_annotation=False, n_fft=256) for r in (raw, eeg))
    assert np.array_equal(ours.get_data(), plain.get_data())


def test_ica_picking_and_saving_work(raw, tmp_path):
    raw.filter(1, None)
    ica = mne.preprocessing.ICA(4, method="infomax", random_state=0, max_iter=20)
    cleaned = ica.fit(raw, decim=10, verbose="error").apply(raw.copy(), exclude=[0])
    assert np.isfinite(cleaned.get_data("eeg")).all()
    cleaned.save(tmp_path / "both_raw.fif")
    again = mne.io.read_raw_fif(tmp_path / "both_raw.fif")
    np.testing.assert_allclose(again.get_data(), cleaned.get_data(), rtol=1e-6)
    assert set(gs.make_frp_epochs(again).metadata["amplitude_unit"]) == {"deg"}
    assert "fixation" in raw.pick("eeg").annotations.description
    with pytest.raises(ValueError, match="read from a file"):
        gs.plot_sync(again)


def test_the_alignment_follows_cropping_and_concatenating(raw):
    at = raw.get_sync().to_gaze([5, 20, 50])
    late, early = raw.copy().crop(40, 60), raw.copy().crop(10, 25)
    assert early.get_sync().to_eeg(at) == pytest.approx([np.nan, 10, np.nan], nan_ok=True)
    both = mne.concatenate_raws([late, early])
    assert both.get_sync(0).to_eeg(at) == pytest.approx([np.nan, np.nan, 10], nan_ok=True)
    assert both.get_sync(1).to_eeg(at) == pytest.approx([np.nan, 30.002, np.nan], nan_ok=True)
    with pytest.raises(ValueError, match="has 2 alignments"):
        both.get_sync()
    assert both.copy().crop(25).get_sync().to_eeg(at[1]) == pytest.approx(5.002)
    expected = raw.get_data("xpos_left", tmin=20)[0, 0]
    assert both.resample(250).get_data("xpos_left", tmin=30)[0, 0] == pytest.approx(expected, abs=9)
