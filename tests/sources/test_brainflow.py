import gc
import math
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import periodogram

import rtbci
from rtbci.core.channels import EPOC_VENDOR_ORDER
from rtbci.core.stream import Chunk
from rtbci.sources.base import SourceOptions
from rtbci.sources.brainflow import _MuseStamps, describe_board, load_brainflow
from rtbci.sources.registry import open_source
from tests.senders import stored
from tests.support import noise, pieces, signal_of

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
    assert "has 16 channels to name" in cli(*FOLLOW, *source, "--channels", "a,b").err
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


def board_file(board, numbers, stamps):
    description = load_brainflow().BoardShim.get_board_descr({"ganglion": 1, "muse_2": 38}[board])
    rows = np.zeros((description["num_rows"], len(numbers)))
    rows[0], rows[1:5], rows[-2] = numbers, noise(4, len(numbers)), 1.7e9 + stamps
    np.savetxt("b.csv", rows.T, "%.6f", "\t")
    Path("b.csv.toml").write_text(f'board = "{board}"')
    return rows, description


def ganglion(lost):
    """Firmware 3. Both samples of a package have the time of its arrival."""
    sent = np.delete(np.arange(500), np.arange(300, 300 + lost))
    return board_file("ganglion", 100 + sent // 2 % 100, sent // 2 / 100)


def muse(lost):
    """Each package's stamps are spread from the arrival of the one before."""
    packages = np.delete(np.arange(40 + lost // 12), np.arange(25, 25 + lost // 12))
    arrivals = np.r_[0, packages + 1] * 12 / 256
    stamps = np.interp(np.arange(1, 481) / 12, np.arange(41), arrivals)
    return board_file("muse_2", np.repeat((65520 + packages) % 65536, 12), stamps)


@pytest.mark.parametrize(
    ("write", "board", "lost"),
    [(ganglion, "ganglion-native", 0), (ganglion, "ganglion", 10), (muse, "muse-2", 24)],
)
def test_a_boards_losses_are_the_same_live_stored_and_replayed(cli, write, board, lost):
    write(lost)
    source = f"brainflow:playback?file=b.csv&master_board={board}"
    ran = cli(*FOLLOW, "--source", source, "--out", "s")
    assert ran.json["lost"] == lost
    counted = [300] * bool(lost)
    assert [gap.sample for gap in rtbci.read("b.csv").gaps] == counted
    # Playback stamps anew, so a busy machine can add a gap of its own.
    live = [gap["sample"] for gap in ran.json["gaps"]]
    assert set(counted) <= set(live)
    for path, expected in (("s", live), ("b.csv", counted)):
        again = cli(*FOLLOW, "--source", f"replay:{path}", "--speed", 0, "--out", f"again-{path}")
        assert [gap["sample"] for gap in again.json["gaps"]] == expected


@pytest.mark.parametrize("lost", [12, 600])
def test_a_muses_loss_is_one_gap_of_its_true_length(lost):
    rows, description = muse(lost)
    (gap,) = rtbci.read("b.csv").gaps
    assert (gap.sample, gap.seconds) == (300, pytest.approx(lost / 256, abs=1e-4))
    stamper = _MuseStamps(description)
    chunks = [stamper.process(part, ended=False) for part in pieces(rows, [5, 7, 1])]
    stamps = Chunk.joined(list(filter(None, chunks))).stamps - 1.7e9
    np.testing.assert_allclose(stamps * 256, np.r_[1:301, 301 + lost : 481 + lost], atol=0.01)


def test_a_ganglions_loss_in_a_file_of_the_openbci_gui():
    rows, _ = ganglion(6)
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(4)), *["Other"] * 8, "Timestamp"]
    header = "%OpenBCI Raw EXG Data\n%Sample Rate = 200 Hz\n" + ", ".join(names)
    np.savetxt("gui.txt", rows[:-1].T, "%.6f", ", ", header=header, comments="")
    (gap,) = rtbci.read("gui.txt").gaps
    assert (gap.sample, gap.seconds) == (300, pytest.approx(0.03, abs=0.006))


def test_a_model_and_a_resumed_session_go_by_the_new_names(cli, model_file):
    names = [*EPOC_VENDOR_ORDER[::-1], "Cz", "Pz"]
    source = ("--source", "brainflow:synthetic", "--channels", ",".join(names))
    assert cli(*FOLLOW, *source, "--model", model_file, "--seconds", 0.2, "--out", "s").status == 0
    assert cli("run", "--resume", "s", "--headless", "--seconds", 0.2).status == 0
    recording = rtbci.read("s")
    assert (recording.ch_names, recording.n_samples) == (names, 100)


def test_collecting_a_closed_source_leaves_the_next_one_its_board():
    old = open_source("brainflow:synthetic", SourceOptions())
    old.close()
    with closing(open_source("brainflow:synthetic", SourceOptions())) as new:
        new.start()
        del old
        gc.collect()
        chunk = next(filter(None, (new.read(math.inf).chunk for _ in range(600))))
        assert chunk.data[0, 0] == 0
