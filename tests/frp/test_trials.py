import pandas as pd
import pytest

from mne_gazesync import make_frp_epochs


def metadata(raw, trials, **options):
    table = pd.DataFrame(trials) if isinstance(trials, dict) else trials
    options = {"trials": table, "reject_by_annotation": False, **options}
    return make_frp_epochs(raw, 0, 0.1, **options).metadata


def test_rows_go_with_the_triggers_in_order(raw):
    table = metadata(raw, {"load": ["low", "high"], "x": [7, 8]})
    assert table["load"].tolist() == ["low"] * 5 + ["high"] * 5
    assert table["trial"].tolist() == [1] * 5 + [2] * 5
    assert table[["x", "trial_x"]].iloc[0].tolist() == [200, 7]


def test_other_triggers_start_no_trial(raw):
    raw.annotations.append(1.2, 0, "Response/R  9")
    with pytest.raises(ValueError, match="2 rows, but 3 triggers"):
        metadata(raw, {"rt": [0.8, 0.9]})
    expected = [0.8] * 5 + [0.9] * 5
    assert metadata(raw, {"rt": [0.8, 0.9]}, triggers=[1, 2])["rt"].tolist() == expected
    assert metadata(raw, {"rt": [0.8, 0.9], "code": [1, 2]})["rt"].tolist() == expected


def test_trials_from_a_file_keep_their_types(raw, tmp_path):
    (tmp_path / "trials.tsv").write_text("correct\trt\tword\nTRUE\t0,5\tNone\nFALSE\tn/a\tnull\n")
    table = metadata(raw, tmp_path / "trials.tsv")
    assert table.query("correct and rt == 0.5")["word"].tolist() == ["None"] * 5
    assert table["rt"].isna().sum() == 5


def test_onsets_from_before_cropping_are_caught(simulate):
    session, raw = simulate(15)
    with pytest.raises(ValueError, match=r"Subtract raw.first_time \(3 s\)"):
        metadata(raw.crop(3), session.trials)
    table = metadata(raw, session.trials.assign(onset=session.trials["onset"] - 3)).dropna()
    assert table["trigger"].tolist() == table["code"].astype(int).astype(str).tolist()


def test_onsets_on_another_clock_are_suspect(raw):
    with pytest.warns(RuntimeWarning, match="experiment's own clock"):
        metadata(raw, {"onset": [0, 2.5]})


@pytest.mark.parametrize(
    ("trials", "message"),
    [
        ({"code": [2, 1]}, "Row 1 of trials has the code 2"),
        ({"trial": [1, 1]}, "each trial once"),
        ({"onset": [400, 2900]}, "beyond the recording"),
        ({"onset": [0.4, None]}, "row 2 is empty"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(raw, trials, message):
    with pytest.raises(ValueError, match=message):
        metadata(raw, trials)


def test_thousands_and_empty_cells_in_a_file(raw, tmp_path):
    (tmp_path / "trials.csv").write_text('rt,correct,note\n"1,234",TRUE,\n980.5,,\n')
    table = metadata(raw, tmp_path / "trials.csv")
    assert table["rt"].unique().tolist() == [1234, 980.5]
    assert table["correct"].dropna().tolist() == [True] * 5


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,b\n", "no rows"), ("a,b\n1,2,3\n", "more cells"), ("a,a\n1,2\n", "two columns named")],
)
def test_a_malformed_file_is_refused(raw, tmp_path, text, message):
    (tmp_path / "trials.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        metadata(raw, tmp_path / "trials.csv")


@pytest.mark.parametrize(
    "trials", [{"onset": [0, 1500, 3000]}, {"onset": [0, 1.5, 3], "duration": 1500}]
)
def test_trials_in_milliseconds_are_refused(raw, trials):
    with pytest.raises(ValueError, match="milliseconds"):
        metadata(raw, trials)


def test_a_table_may_go_on_beyond_a_cropped_recording(raw):
    table = metadata(raw, {"onset": range(0, 3000, 3), "duration": 3})
    assert table["trial"].tolist() == [1] * 5 + [2] * 5
