"""
Aligning without triggers
=========================

Headsets and glasses often share no triggers with the EEG. But the eyes show in both recordings.
"""

# %%
# In this simulated session the tracker got no triggers, started 40 s after the EEG, and runs
# 200 ppm fast.
import matplotlib.pyplot as plt

import mne_gazesync as gs
from mne_gazesync.simulation import Faults, simulate_session

session = simulate_session(
    600, sfreq=250, gaze_sfreq=120, drift_ppm=200, faults=Faults(no_triggers=True, gaze_start=40)
)
raw, gaze = session.raw, session.gaze

# %%
# By saccades
# -----------
# Each horizontal saccade is a step in the EOG. Without an EOG channel, F8 minus F7 serves as well.
# ``method="auto"`` would find this by itself.
by_eog = gs.synchronize(raw, gaze, method="eog", heog=("F8", "F7"))
by_eog.plot()

# %%
# By blinks
# ---------
# One frontal channel is enough, and the tracker need log no more than the pupil.
by_blinks = gs.synchronize(raw.copy().pick("Fp1"), gaze, method="blinks")

# %%
# How close are they?
# -------------------
# The simulator knows the true map. Saccades give it to a fraction of a sample. Blinks give the
# drift, but their offset holds the lag between the lid's signal in the EEG and the loss of the
# pupil, so prefer the EOG for fixation-related potentials.
times = gaze.times[::100]
true = session.to_eeg(times)

fig, ax = plt.subplots(figsize=(7, 3), layout="constrained")
for sync in (by_eog, by_blinks):
    ax.plot(true, 1e3 * (sync.to_eeg(times) - true), label=sync.method)
ax.axhline(0, color="grey", linewidth=0.5)
ax.set(xlabel="EEG time (s)", ylabel="Error (ms)")
ax.legend()

# %%
# Any alignment can be passed to ``add_gaze``.
raw = gs.add_gaze(raw, gaze, by_eog)
