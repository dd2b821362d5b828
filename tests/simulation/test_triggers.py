import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_gazesync.simulation import Faults, simulate_triggers


def errors(sim):
    on_eeg, on_gaze = sim.pairs.T
    return sim.to_eeg(sim.gaze_times[on_gaze]) - sim.eeg_times[on_eeg]


@pytest.mark.parametrize("seed", range(5))
def test_the_true_map_pairs_the_triggers_under_every_fault_of_the_clocks(seed):
    faults = Faults(
        missing_eeg=0.1,
        missing_gaze=0.1,
        spurious_eeg=0.1,
        spurious_gaze=0.1,
        eeg_start=4,
        gaze_start=9,
        marked_pauses=[(50, 7)],
        unmarked_pauses=[(120, 3)],
        dropped_packets=3,
        gaze_gaps=[(200, 20)],
        wander=0.02,
    )
    sim = simulate_triggers(drift_ppm=9000, faults=faults, seed=seed)
    assert 180 < len(sim.pairs) < 245
    assert np.nanmax(np.abs(errors(sim))) <= 0.0015
    assert_array_equal(sim.eeg_codes[sim.pairs[:, 0]], sim.gaze_codes[sim.pairs[:, 1]])
    times = np.linspace(0.01, 250, 999)
    assert_allclose(sim.to_eeg(sim.to_gaze(times)), times, atol=1e-8)


def test_positive_drift_makes_the_tracker_run_fast():
    sim = simulate_triggers(drift_ppm=250)
    assert np.polyfit(sim.eeg_times, sim.gaze_times, 1)[0] - 1 == pytest.approx(250e-6, abs=2e-6)


def test_pauses_cut_time_out_and_only_marked_ones_are_breaks():
    faults = Faults(marked_pauses=[(50, 7)], unmarked_pauses=[(100, 3)])
    sim = simulate_triggers(drift_ppm=0, faults=faults)
    assert_allclose(sim.eeg_breaks, [50])
    assert_allclose(sim.eeg_steps, [50, 93])
    assert_allclose(
        sim.to_eeg(sim.to_gaze(0) + np.array([-1, 49, 53, 58, 104])), [np.nan, 49, np.nan, 51, 94]
    )


def test_dropped_packets_shorten_the_eeg_without_a_mark():
    sim = simulate_triggers(drift_ppm=0, faults=Faults(dropped_packets=4))
    lost = sim.to_gaze(sim.eeg_steps + 1e-6) - sim.to_gaze(sim.eeg_steps - 1e-6)
    assert (len(lost), len(sim.eeg_breaks)) == (4, 0)
    assert ((lost > 0.018) & (lost < 0.103)).all()


def test_jitter_and_outliers_have_the_size_asked_for():
    assert errors(simulate_triggers(3000, faults=Faults(jitter=0.005))).std() == pytest.approx(
        0.005, rel=0.1
    )
    late = errors(simulate_triggers(3000, faults=Faults(outliers=0.1))) > 0.015
    assert late.mean() == pytest.approx(0.1, abs=0.02)


def test_a_wandering_clock_leaves_the_straight_line():
    sim = simulate_triggers(drift_ppm=0, faults=Faults(wander=0.02, wander_period=100))
    assert np.ptp(sim.gaze_times - sim.eeg_times) == pytest.approx(0.04, abs=0.004)


def test_a_metronome_repeats_its_codes():
    sim = simulate_triggers(7, interval=2, spread=0, codes=[5, 6, 7], shuffle=False)
    assert_allclose(np.diff(sim.eeg_times), 2)
    assert sim.eeg_codes.tolist() == [5, 6, 7, 5, 6, 7, 5]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"missing_eeg": 10}, "missing_eeg must be a number from 0 to 1"),
        ({"jitter": -1}, "jitter, in seconds, must be a number from 0"),
        ({"marked_pauses": (20, 5)}, r"list of \(onset, duration\)"),
        ({"gaze_gaps": [(900, 5)]}, "gaze_gaps reaches 905 s"),
    ],
)
def test_impossible_faults_are_named(fault, message):
    with pytest.raises(ValueError, match=message):
        simulate_triggers(faults=Faults(**fault))
