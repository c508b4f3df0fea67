import numpy as np
import pytest
from scipy.signal import periodogram

import rtbci
from rtbci.sources.brainflow import describe_board, load_brainflow
from tests.senders import stored
from tests.support import noise, signal_of

FOLLOW = ("run", "follow", "--headless", "--json")


def test_the_synthetic_board(cli):
    ran = cli(*FOLLOW, "--source", "brainflow:synthetic", "--seconds", 2, "--out", "s")
    assert (ran.json["n_samples"], ran.json["simulated"]) == (500, True)
    recording = rtbci.read("s")
    signal = signal_of(recording)
    assert (recording.sfreq, recording.ch_names[:3], len(signal)) == (250, ["Fz", "C3", "Cz"], 32)
    np.testing.assert_array_equal(signal[0], np.arange(500) % 256)
    hertz, power = periodogram(signal[1:4], 250)
    assert hertz[power.argmax(axis=1)].tolist() == [5, 10, 15]


def test_the_playback_board_is_recorded_sample_for_sample(cli):
    rows = np.round(noise(24, 400), 3)
    rows[0], rows[22], rows[23] = np.arange(400) % 256, 1.7e9 + np.arange(400) / 250, 0
    np.savetxt("a+b.tsv", rows.T, "%.6f", "\t")
    source = "brainflow:playback?file=a+b.tsv&master_board=cyton"
    assert cli(*FOLLOW, "--source", source, "--out", "s").json["ended"] == "finished"
    np.testing.assert_array_equal(stored("s")["time_series"].T[:22], rows[:22])
    assert "lines of 24 values" in cli(*FOLLOW, "--source", source.replace("cyton", "-1")).err


def test_the_board_is_released_when_a_run_fails(cli, model_file):
    source = ("--source", "brainflow:synthetic", "--seconds", 0.2)
    assert "needs channels" in cli(*FOLLOW, *source, "--model", model_file).err
    assert "names its own" in cli(*FOLLOW, *source, "--channels", "a,b").err
    assert cli(*FOLLOW, *source).json["n_samples"] == 50


@pytest.mark.parametrize(
    ("address", "message"),
    [("epoc", "cyton-daisy"), ("cyton", "serial_port"), ("cyton?port=1", "not a known key")],
)
def test_a_wrong_board_gets_the_remedy(cli, address, message):
    assert message in cli(*FOLLOW, "--source", f"brainflow:{address}").err


def test_every_board_can_be_described():
    library = load_brainflow()
    for board in (each for each in library.BoardIds if each.value >= -1):
        description = library.BoardShim.get_board_descr(board.value)
        assert describe_board(description).eeg_rows == sorted(description.get("eeg_channels", []))
