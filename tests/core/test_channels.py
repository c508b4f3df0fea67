import pytest

from rtbci.core.channels import channel_kind, find_channel, standard_name, standard_names


@pytest.mark.parametrize(
    ("spelled", "standard"),
    [("Fc5.", "FC5"), ("EEG.FC5", "FC5"), ("fc5", "FC5"), ("FP1", "Fp1"), ("Cz..", "Cz")],
)
def test_spellings_of_a_site(spelled, standard):
    assert standard_name(spelled) == standard


def test_old_names_match_modern_ones():
    assert [find_channel(name, ["P8", "T7", "t6"]) for name in ("T3", "T6", "Cz")] == [1, 2, None]


def test_names_are_made_distinct():
    assert standard_names(["Cz", "CZ", ""]) == ("Cz", "Cz (2)", "Channel 3")


@pytest.mark.parametrize("name", ["Channel 3", "EEG 003", "17", "EEG Fp1-REF", "M1", "CB2"])
def test_a_channel_is_eeg_by_default(name):
    assert channel_kind(name) == "eeg"


@pytest.mark.parametrize(
    "name",
    [
        "Counter",
        "Timestamp",
        "MarkerValueInt",
        "Trigger",
        "CQ_AF3",
        "Right AUX",
        "Ref",
        "VEO",
        "EKG",
    ],
)
def test_a_name_overrules_the_type_eeg(name):
    assert channel_kind(name, "EEG") != "eeg"


@pytest.mark.parametrize(
    ("name", "stated"),
    [("TRG", "EEG"), ("TTL1", ""), ("DIN 2", ""), ("Mrk", ""), ("triggerStream", "AUX")],
)
def test_other_names_of_a_trigger(name, stated):
    assert channel_kind(name, stated) == "stim"


def test_an_auxiliary_channel_is_no_trigger():
    assert channel_kind("AUX_1", "AUX") == "misc"
