import pytest

from mne_gazesync.commands import main
from mne_gazesync.simulation import Faults, simulate_session


@pytest.fixture(scope="session")
def session():
    faults = Faults(marked_pauses=[(20, 2)], gaze_gaps=[(8, 1.2)])
    return simulate_session(40, sfreq=250, gaze_sfreq=250, trial_duration=0.8, faults=faults)


@pytest.fixture(scope="session")
def files(session, tmp_path_factory):
    return session.save(tmp_path_factory.mktemp("recorded"), "s01")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Give a function that runs the command in an empty folder: its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
