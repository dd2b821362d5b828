"""
Decode single fixations
=======================

A fixation on the target of a search evokes a P300. Here we tell such fixations from the others,
one at a time, and check that the classifier reads the brain and not the eyes.
"""

# %%
# We simulate three participants, align each, and cut an epoch at every fixation. The areas of
# interest name the epochs.

import mne

import mne_gazesync as gs
from mne_gazesync.decoding import FRPClassifier, evaluate_frp
from mne_gazesync.simulation import simulate_session

mne.set_log_level("warning")

participants = {}
for number in (1, 2, 3):
    session = simulate_session(150, n_channels=4, sfreq=200, eeg_noise=6e-6, seed=number)
    raw = gs.add_gaze(session.raw, session.gaze)
    participants[f"{number:02d}"] = gs.make_frp_epochs(
        raw, areas=session.areas, trials=session.trials, preload=True
    )

epochs = participants["01"]
averages = {area: epochs[area].average() for area in ("target", "nontarget", "background")}
mne.viz.plot_compare_evokeds(averages, picks="Pz", show_sensors=False)

# %%
# Evaluate
# --------
# One call cross-validates within each participant, and trains on two participants to test on the
# third. It repeats both on the EOG, as a control. In this simulation, nontargets and the background
# evoke the same response, and rightly cannot be told apart.

evaluation = evaluate_frp(participants, n_splits=5)
print(evaluation)

# %%
# The full table has a row for each participant.

evaluation.to_data_frame().query("contrast == 'target vs rest' and channels == 'eeg'").round(2)

# %%
# The EOG stays near the diagonal, so eye movements do not give the target away.

evaluation.plot_roc("target vs rest")

# %%
# Each point is a fixation, placed by a classifier that was not trained on it.

evaluation.plot_projection("01")

# %%
# With shuffled labels, nothing is left to find.

print(evaluate_frp(participants, channels=["eeg"], n_splits=5, shuffle_labels=True))

# %%
# Use the classifier
# ------------------
# It is a scikit-learn estimator. We train it on one participant and apply it to another.

classifier = FRPClassifier(epochs.info["sfreq"], tmin=epochs.tmin)
classifier.fit(epochs.get_data(picks="eeg"), epochs.metadata["area"] == "target")

new = participants["02"]
probability = classifier.predict_proba(new.get_data(picks="eeg"))[:, 1]
print(new.metadata.assign(probability=probability).groupby("area")["probability"].mean().round(2))
