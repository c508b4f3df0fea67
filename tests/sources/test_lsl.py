import configparser
import json

import numpy as np
import pytest

import rtbci
from rtbci.core.errors import StreamError, UsageError
from rtbci.sources.base import SourceOptions
from rtbci.sources.lsl.library import configuration, settings_for
from rtbci.sources.registry import open_source
from tests.senders import outlet
from tests.support import signal_of


def test_real_eeg_is_decoded_live_as_it_is_offline(data, cli, spawn):
    runs = [data / "motor-imagery" / f"S001R{run}.edf" for run in ("06", "10", "14")]
    options = ["--recipe", "effective-csp", "--labels", "T1,T2", "--out", "m.rtbci"]
    assert cli("train", *runs[:2], *options).status == 0
    assert rtbci.load_model("m.rtbci").recipe.features.engine == "kernel"
    replay = spawn("replay", runs[2], "--name", "eeg", "--speed", 10, "--wait")
    run = spawn(
        "run", "follow", "--source", "lsl:eeg", "--model", "m.rtbci", "--headless", "--json"
    )
    out, err = run.communicate()
    assert (run.returncode, replay.wait()) == (0, 0), err

    live, offline = json.loads(out), cli("predict", runs[2], "--model", "m.rtbci", "--json").json
    assert (live["n_samples"], live["gaps"]) == (20_000, [])
    np.testing.assert_array_equal(*(signal_of(rtbci.read(p)) for p in (live["session"], runs[2])))
    assert len(live["trials"]) == 30
    assert live["trials"] == offline["trials"]
    scored = [trial for trial in live["trials"] if trial["label"] != "T0"]
    assert len(scored) == 15
    assert sum(trial["predicted"] == trial["label"] for trial in scored) >= 12


def test_no_stream_says_how_to_look_further(cli, tmp_path):
    ran = cli("run", "yes-no", "--source", "lsl", "--headless")
    assert ran.status == 1
    assert "--lsl-peer" in ran.err
    assert not list(tmp_path.iterdir())


def test_two_streams_are_listed():
    outlet("a")
    outlet("b")
    with pytest.raises(StreamError, match=r'"a" .*"b" .*lsl:NAME'):
        open_source("lsl", SourceOptions())


def test_our_default_is_the_measured_loopback_configuration(data):
    ours, measured = configparser.ConfigParser(), configparser.ConfigParser()
    ours.read_string(settings_for())
    measured.read(data.parent / "lsl_api.cfg")
    for section in ("ports", "multicast", "lab"):
        assert dict(ours[section]) == dict(measured[section])


def test_a_missing_file_does_not_widen_discovery(monkeypatch, tmp_path):
    monkeypatch.setenv("LSLAPICFG", "absent.cfg")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert configuration() == settings_for()


def test_a_peer_cannot_add_settings():
    with pytest.raises(UsageError, match="one host name"):
        settings_for(["a}\n[multicast]"])
