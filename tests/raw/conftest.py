import mne
import pytest

import mne_gazesync as gs
from mne_gazesync.simulation import Faults, simulate_session


@pytest.fixture(scope="package")
def session():
    faults = Faults(marked_pauses=[(30, 7)], gaze_gaps=[(50, 3)], gaze_start=2)
    return simulate_session(70, faults=faults, drift_ppm=300)


@pytest.fixture(scope="package")
def files(session, tmp_path_factory):
    return session.save(tmp_path_factory.mktemp("session"))


@pytest.fixture
def eeg(files):
    return mne.io.read_raw_brainvision(files[0], eog=["HEOG", "VEOG"])


@pytest.fixture
def raw(eeg, session):
    return gs.add_gaze(eeg, session.gaze)
