"""CyKit's modes: its own bytes, and the other flags as its source describes them."""

import numpy as np
import pytest

import rtbci
from rtbci.core.channels import EPOC_FEIS_ORDER
from rtbci.sources.tcp.cykit import Cykit
from tests.senders import Server, stored
from tests.support import noise, signal_of

FOLLOW = ("run", "follow", "--headless", "--out", "s", "--json")
MODES = (
    "generic",
    "openvibe",
    "openvibe-generic",
    "openvibe-generic-noheader",
    "openvibe-generic-noheader-allmode",
)
MEANS = 4201 + 10.3 * np.arange(14)
EEG = np.round(4200 + noise(14, 64)).T
BYTES = np.random.default_rng(0).integers(0, 256, (64, 28))


def serve(data):
    def script(server):
        assert server._client.recv(2) == b"\r\n"
        server.send(data)

    return f"cykit:{Server(script).address}"


def parse(data, size=7):
    cykit = Cykit()
    blocks = [b for at in range(0, len(data), size) for b in cykit.feed(data[at : at + size], 0)]
    rows = np.hstack([block.data for block in blocks + cykit.hung_up()])
    assert cykit.info.eeg_names == list(EPOC_FEIS_ORDER)
    return rows[cykit.info.eeg_rows].T


def encode(rows, form):
    if form == "text":
        return "".join(",".join(map(str, row)) + "\r\n" for row in rows).encode()
    return b"".join(np.array(row, form).tobytes() for row in rows)


def status(text, framed):
    text = f"CyKITv2:::{text}".encode()
    if not framed:
        return text + b"\r\n"
    text = b"1<split>" + 32 * b"f" + b"<split>" + text
    size = bytes([len(text)]) if len(text) < 126 else b"\x7e" + len(text).to_bytes(2, "big")
    return b"\x81" + size + text


@pytest.mark.parametrize("mode", MODES)
def test_cykits_own_bytes(cli, data, mode):
    sent = (data.parent / f"cases/wire/cykit-{mode}.bin").read_bytes()
    eeg = parse(sent, len(sent))
    np.testing.assert_allclose(eeg.mean(axis=0), MEANS, atol=2)
    np.testing.assert_array_equal(parse(sent[:9000], 1)[:32], eeg[:32])
    ran = cli(*FOLLOW, "--source", serve(sent), "--seconds", 6, "--sfreq", 256)
    assert ran.json["lost"] == 0
    recording = rtbci.read("s")
    assert recording.ch_names == list(EPOC_FEIS_ORDER)
    np.testing.assert_array_equal(signal_of(recording)[recording.info.eeg_rows].T, eeg[:1536])


@pytest.mark.parametrize("form", [">f4", ">i2", "text"])
@pytest.mark.parametrize("battery", [[], [200, 3]])
@pytest.mark.parametrize("counter", ["nocounter", "eegmode", "allmode"])
@pytest.mark.parametrize("framed", [False, True])
def test_every_combination_of_flags(form, battery, counter, framed):
    sent = status("Info:::keymodel:::6", framed)
    for number, eeg in enumerate(EEG):
        if counter == "allmode" and number % 8 == 0:
            sent += encode([[number // 8, 32, *BYTES[number], *battery]], form)
        if number % 20 == 12:
            sent += status(f"Baseline:::{', '.join(['4201.02564096'] * 14)}", framed)
        sent += encode([[number, 16] * (counter != "nocounter") + [*eeg, *battery]], form)
    np.testing.assert_array_equal(parse(sent), EEG)


NOT_EEG = {
    "gyromode": [[n, 32, *row, 200, 3] for n, row in enumerate(BYTES)],
    "gyromode without the counter": BYTES,
    "format-1": [[n, 16, *row, 200, 3] for n, row in enumerate(BYTES)],
    "the wrong key": [[*row[:2], *row[2:16] * 32, *row[16:18]] for row in BYTES],
    "the wrong key without the counter": BYTES[:, :14] * 32,
    "the first EPOC": [[n, *row + 4000] for n, row in enumerate(EEG)],
    "the first EPOC without the counter": EEG + 4000,
    "an Insight": [[n, *row, 4200, 200, 3] for n, row in enumerate(EEG)],
}


@pytest.mark.parametrize("form", [">f4", ">i2", "text"])
@pytest.mark.parametrize("kind", NOT_EEG)
def test_what_is_not_an_epoc_plus_is_refused(form, kind):
    with pytest.raises(ValueError, match="not the EEG of an EPOC"):
        parse(encode(NOT_EEG[kind], form))


def test_a_refusal_gives_the_command_and_records_nothing(cli, tmp_path):
    sent = status("Info:::keymodel:::4", framed=False) + encode(EEG, ">f4")
    assert "openvibe+generic+noheader" in " ".join(
        cli(*FOLLOW, "--source", serve(sent)).err.split()
    )
    assert not list(tmp_path.iterdir())


def test_a_stated_layout_that_is_wrong_is_refused(cli):
    sent = encode([[n, 16, *row, 200, 3] for n, row in enumerate(EEG)], ">f4")
    assert "fields=14" in cli(*FOLLOW, "--source", f"{serve(sent)}?fields=14").err


def test_damage_ends_the_session_and_what_came_before_it_is_kept(cli):
    rows = [[n, 16, *row, 200, 3] for n, row in enumerate(EEG)]
    sent = encode(rows[:40], ">f4") + encode(rows[40:], ">f4")[3:]
    ran = cli(*FOLLOW, "--source", f"{serve(sent)}?sfreq=256", "--seconds", 9)
    assert (ran.status, "cannot read" in ran.err) == (1, True)
    np.testing.assert_array_equal(stored("s")["time_series"], rows[:40])


@pytest.mark.parametrize(("turn", "sfreq", "n_warnings"), [(128, 128, 0), (256, 256, 1)])
def test_a_slow_link_does_not_halve_the_rate(turn, sfreq, n_warnings):
    cykit = Cykit()
    for n in range(256):
        cykit.feed(encode([[n % turn, 16, *EEG[n % 64]]], ">f4"), n / 128)
    assert (cykit.info.sfreq, len(cykit.notices)) == (sfreq, n_warnings)
