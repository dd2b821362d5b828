"""Measure the decoders on simulated EEG."""

import time

import numpy as np
import pandas as pd

import mne_gazesync as gs
from mne_gazesync.decoding import SSVEPClassifier, evaluate_frp
from mne_gazesync.simulation import simulate_session, simulate_speller

FREQS = [4, 5, 5.5, 6, 7, 7.4]
POSTERIOR = ["Oz", "O1", "O2", "Pz", "P3", "P4", "P7", "P8"]
SFREQ = 250


def flicker_epochs(amplitude: float) -> tuple[np.ndarray, np.ndarray]:
    """Give 600 windows of 4 s, a hundred at each frequency, and those frequencies."""
    sim = simulate_speller("QWASZX" * 100, amplitude=amplitude, n_channels=22, gaze_sfreq=10)
    data = sim.raw.get_data(POSTERIOR)
    starts = np.round((sim.trials["onset"] + 0.1) * SFREQ).astype(int)
    epochs = np.array([data[:, start : start + 4 * SFREQ] for start in starts])
    return epochs, sim.trials["freq"].to_numpy()


def measure_ssvep() -> pd.DataFrame:
    """Give each method's choices with no response (1/6 each is fair), and its accuracy at 3 µV."""
    background, _ = flicker_epochs(0)
    responses, freqs = flicker_epochs(3e-6)
    rows = []
    for seconds in (0.5, 1, 2, 4):
        window = slice(round(seconds * SFREQ))
        for method in ("plain", "whitened"):
            classifier = SSVEPClassifier(FREQS, SFREQ, method=method)
            start = time.process_time()
            chosen = classifier.predict(background[..., window])
            milliseconds = 1000 * (time.process_time() - start) / len(chosen)
            shares = [np.mean(chosen == freq) for freq in FREQS]
            accuracy = classifier.score(responses[..., window], freqs)
            rows.append((seconds, method, *shares, accuracy, milliseconds))
    columns = ["window (s)", "method", *(f"{f} Hz" for f in FREQS), "accuracy", "CPU ms/epoch"]
    return pd.DataFrame(rows, columns=columns)


def measure_frp() -> pd.DataFrame:
    """Give the AUC of target against rest for three participants of five minutes each."""
    participants = []
    for seed in range(3):
        sim = simulate_session(300, sfreq=SFREQ, seed=seed)
        raw = gs.add_gaze(sim.raw, sim.gaze)
        participants.append(gs.make_frp_epochs(raw, areas=sim.areas, trials=sim.trials))
    tables = []
    for shuffled in (False, True):
        start = time.process_time()
        table = evaluate_frp(participants, shuffle_labels=shuffled).to_data_frame()
        table = table.query("contrast == 'target vs rest'").pivot_table("auc", "scheme", "channels")
        tables.append(table.assign(shuffled=shuffled, **{"CPU s": time.process_time() - start}))
    return pd.concat(tables).reset_index()
