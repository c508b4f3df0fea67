"""What a plain table's title and its trial column say."""

from pathlib import Path

import pytest

import rtbci


def table(title, header="Cz", row=lambda n: n % 7 + 0.5):
    rows = "".join(f"{row(n)}\n" for n in range(40))
    Path("t.csv").write_text(f"{title}\n{header}\n{rows}", "utf-8")
    return rtbci.read("t.csv")


def two_columns(title):
    return table(title, "Cz,Pz", lambda n: f"{n % 7}.5,{n % 5}.5")


@pytest.mark.parametrize(
    ("rate", "sfreq"), [("1 kHz", 1000), ("2.048 kHz", 2048), ("1 000 Hz", 1000), ("2.56e+02", 256)]
)
def test_a_rate_in_the_title(rate, sfreq):
    assert two_columns(f"Sampling rate: {rate}").sfreq == pytest.approx(sfreq)


def test_a_rate_that_may_hold_thousands_is_refused():
    with pytest.raises(rtbci.RtbciError, match="decimals or thousands"):
        two_columns("Sampling rate: 1.000 Hz")


def test_a_unit_in_the_title():
    assert two_columns("sfreq = 100\nUnit: mV").load(0, 1)[0, 0] == 500


@pytest.mark.parametrize(("name", "prefix"), [("trial", ""), ("trial_id", ""), ("Epoch", "t")])
def test_a_trial_column_parts_neighbours_with_one_label(name, prefix):
    recording = table("sfreq = 100", f"Cz,{name},label", lambda n: f"{n % 7}.5,{prefix}{n // 10},a")
    assert (len(recording.trials), recording.ch_names) == (4, ["Cz"])
