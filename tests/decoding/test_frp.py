import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_gazesync.decoding import FRPClassifier


@pytest.fixture(scope="module")
def data(participants):
    epochs = participants["a"]["target", "nontarget", "background"]
    return epochs.get_data("eeg"), epochs.metadata["area"].to_numpy(str), epochs.metadata["trial"]


@pytest.mark.parametrize("classifier", [FRPClassifier(100, tmin=-0.2), FRPClassifier()])
def test_targets_are_found_in_a_cross_validated_pipeline(data, classifier):
    X, y, trial = data
    pipeline = make_pipeline(FunctionTransformer(np.negative), clone(classifier))
    scores = cross_val_score(
        pipeline, X, y == "target", groups=trial, cv=GroupKFold(3), scoring="roc_auc"
    )
    assert scores.mean() > 0.8


def test_three_classes_give_two_discriminants_in_any_unit(data):
    X, y, _ = data
    fitted = pickle.loads(pickle.dumps(FRPClassifier(100, tmin=-0.2).fit(X, y)))
    assert fitted.transform(X).shape == (len(X), 2)
    assert (fitted.classes_[fitted.predict_proba(X).argmax(axis=1)] == fitted.predict(X)).all()
    in_microvolts = clone(fitted).fit(X * 1e6, y)
    assert_allclose(in_microvolts.predict_proba(X * 1e6), fitted.predict_proba(X), atol=1e-6)


def test_only_the_window_and_the_pass_band_count(data):
    X, y, _ = data
    fitted = FRPClassifier(100, tmin=-0.2).fit(X, y == "target")

    def effect(wave):
        return np.abs(fitted.decision_function(X + 1e-5 * wave) - fitted.decision_function(X)).max()

    times = np.arange(-20, 81) / 100
    bump = np.exp(-(((times - 0.4) / 0.1) ** 2))
    assert effect(times < 0) < 1e-9
    assert effect(bump * np.cos(2 * np.pi * 25 * times)) < 0.01 * effect(bump)


def test_bad_input_is_named(data, participants):
    X, y, _ = data
    with pytest.raises(NotFittedError):
        FRPClassifier().predict(X)
    with pytest.raises(TypeError, match="get_data"):
        FRPClassifier().fit(participants["a"], y)
    with pytest.raises(ValueError, match="pick the EEG"):
        FRPClassifier().fit(X * np.nan, y)
    with pytest.raises(ValueError, match="two or more classes"):
        FRPClassifier().fit(X, np.zeros(len(X)))
    with pytest.raises(ValueError, match="Make longer epochs"):
        FRPClassifier(100, tmin=-0.2).fit(X[..., :70], y)
    with pytest.raises(ValueError, match="tmin needs sfreq"):
        FRPClassifier(tmin=-0.2).fit(X, y)
    with pytest.raises(ValueError, match="was fitted to"):
        FRPClassifier(100).fit(X, y).predict(X[:, :2])


def test_without_scikit_learn_the_error_names_the_extra():
    code = (
        "import sys; sys.modules['sklearn'] = None; import mne_gazesync.simulation; print('fine');"
        "import mne_gazesync.decoding"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout.strip() == "fine"
    assert "mne-gazesync[decoding]" in run.stderr


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"h_freq": 30}, "h_freq needs sfreq"), ({"sfreq": 100, "window": (0.2, 0.6)}, "tmin=")],
)
def test_a_setting_that_would_be_ignored_is_refused(data, settings, message):
    with pytest.raises(ValueError, match=message):
        FRPClassifier(**settings).fit(*data[:2])


def test_flat_epochs_are_refused():
    with pytest.raises(ValueError, match="all the same"):
        FRPClassifier().fit(np.zeros((8, 2, 30)), [0, 1] * 4)
