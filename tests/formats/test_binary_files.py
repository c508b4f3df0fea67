import json
import struct
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
from eeglabio.raw import export_set
from scipy.io import savemat

import rtbci
from rtbci.core.errors import DataError
from rtbci.formats.writers import export
from rtbci.recording.events import trigger_events
from tests.formats.files import codes, events, write_cnt, write_gdf, write_xdf, xdf_stream
from tests.support import noise, recording_of, signal_of

NAMES = ["FP1", "CZ", "O1", "O2", "VEO"]
SIGNAL = noise(5, 400).round()


@pytest.mark.parametrize(("bits", "gain"), [(16, 1), (16, 200), (32, 1), (32, 5000)])
@pytest.mark.parametrize("stated", [0, 400, 7])
def test_the_width_of_a_cnt_is_found_out(bits, gain, stated):
    recording = rtbci.read(write_cnt("a.cnt", gain * SIGNAL, bits, NAMES, [(100, 7)], stated))
    np.testing.assert_allclose(signal_of(recording), gain * SIGNAL / 2, rtol=1e-6)
    assert (recording.other_channels, events(recording)) == (["VEO"], [(100, "7")])


def test_a_cnt_whose_signal_shows_no_width_asks_for_it():
    write_cnt("a.cnt", 0 * SIGNAL, 32, NAMES)
    with pytest.raises(DataError, match="sample_bits = 32"):
        rtbci.read("a.cnt")
    Path("a.cnt.toml").write_text("sample_bits = 32")
    assert rtbci.read("a.cnt").n_samples == 400


def test_gdf():
    recording = rtbci.read(write_gdf("a.gdf", SIGNAL, NAMES, [(50, 769, 100), (200, 770, 1)]))
    np.testing.assert_allclose(signal_of(recording), SIGNAL, atol=1e-9)
    assert [(t.label, len(t.phases["imagined"])) for t in recording.trials] == [
        ("769", 100),
        ("770", 200),
    ]


@pytest.mark.parametrize("version", ["v5", "v7.3"])
def test_eeglab_as_mne_reads_it(version):
    marks = [["yes", "boundary", "no"], np.array([0.5, 1.995, 3]), np.array([1.0, 0, 0])]
    export_set("a.set", SIGNAL * 1e-6, 100, NAMES, annotations=marks, fmt=version)
    recording = rtbci.read("a.set")
    theirs = mne.io.read_raw_eeglab("a.set", preload=True, verbose="error").get_data()
    np.testing.assert_allclose(recording.load(7, 300), theirs[:, 7:300] * 1e6)
    assert recording.ch_names == ["Fp1", "Cz", "O1", "O2"]
    assert (events(recording), recording.breaks) == ([(50, "yes"), (300, "no")], [200])


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("beside", [False, True])
def test_eeglab_as_one_structure(packed, beside):
    fields = {"setname": "x", "nbchan": 5.0, "pnts": 400.0, "trials": 1.0, "srate": 100.0}
    fields |= {"times": np.arange(400.0), "data": "old name.fdt" if beside else SIGNAL.astype("f4")}
    fields |= {"chanlocs": np.zeros((0, 0)), "event": {"type": 3.0, "latency": 11.0}}
    savemat("a.set", {"EEG": fields}, do_compression=packed)
    if beside:
        SIGNAL.T.astype("<f4").tofile("a.fdt")
    recording = rtbci.read("a.set")
    np.testing.assert_array_equal(signal_of(recording), SIGNAL)
    assert (recording.ch_names[4], events(recording)) == ("Channel 5", [(10, "3")])


def edf_signal(values, label, sfreq=100, unit="uV"):
    exact = (-32768, 32767)
    return edfio.EdfSignal(
        values, sfreq, label=label, physical_dimension=unit, physical_range=exact
    )


def test_edf_units_rates_and_a_trigger_channel():
    pulses = 5.0 * (np.arange(400) // 10 == 3)
    signals = [edf_signal(SIGNAL[0], f"C{n}", unit=u) for n, u in enumerate(["uV", "mV", "", "V"])]
    signals += [edf_signal(np.zeros(800), "ECG", 200), edf_signal(pulses, "Status")]
    edfio.Edf(signals).write("a.edf")
    recording = rtbci.read("a.edf")
    np.testing.assert_allclose(signal_of(recording)[:4], np.outer([1, 1e3, 1, 1e6], SIGNAL[0]))
    assert (recording.sfreq, codes(recording)) == (100, ["channels-left-out"])
    assert events(recording) == [(30, "5")]


def test_a_discontinuous_edf_has_gaps():
    marks = [edfio.EdfAnnotation(3.5, None, "late")]
    edfio.Edf([edf_signal(SIGNAL[0], "Cz")], annotations=marks).write("a.edf")
    content = Path("a.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    Path("a.edf").write_bytes(content.replace(b"+3\x14", b"+9\x14").replace(b"+3.5", b"+9.5"))
    recording = rtbci.read("a.edf")
    assert [(gap.sample, gap.seconds) for gap in recording.gaps] == [(300, 6)]
    assert events(recording) == [(350, "late")]


@pytest.mark.parametrize("idle", [0, 0xFF00])
def test_trigger_codes(idle):
    found = trigger_events(idle + np.array([0.0, 3, 3, 0, 3, 4, 0]))
    assert [(event.sample, event.text) for event in found] == [(1, "3"), (4, "3"), (5, "4")]
    assert trigger_events(np.full(9, 65535.0)) == []
    assert trigger_events(noise(500)) is None


def test_openvibe_in_xdf_with_a_drifting_clock_and_a_slow_reply():
    stamps = 5000 + np.arange(3000) / 10
    offsets = [(t, -4000 + (t - 5000) * 1e-3 + 0.8 * (t == 5100)) for t in range(5000, 5300, 5)]
    write_xdf(
        "a.xdf",
        xdf_stream("openvibeSignal", "signal", 10, stamps, noise(3000, 2), offsets=offsets),
        xdf_stream("m", "Markers", 0, [1100.1, 1290.29, 9e4], [[769], [770], [1]], dtype="int32"),
    )
    recording = rtbci.read("a.xdf")
    assert (events(recording), recording.gaps) == ([(1000, "769"), (2900, "770")], [])
    assert codes(recording) == ["events-outside"]


def test_emotiv_in_xdf_and_a_choice_of_streams():
    labels = ["Timestamp", "Counter", "Interpolate", "AF3", "F7", "HardwareMarker", "Markers"]
    stamps, values = np.arange(50) / 128, np.zeros((50, 7))
    values[20, 6] = 9
    eeg = xdf_stream("EmotivDataStream-EEG", "EEG", 128, stamps, values, labels)
    quality = xdf_stream("EmotivDataStream-Contact-Quality", "EEG", 2, [0], [[4]], ["AF3"])
    recording = rtbci.read(write_xdf("a.xdf", quality, eeg))
    assert (recording.ch_names, events(recording)) == (["AF3", "F7"], [(20, "9")])
    write_xdf("a.xdf", eeg, xdf_stream("second", "EEG", 128, stamps, noise(50, 2)))
    with pytest.raises(DataError, match=r'(?s)"second".*stream = '):
        rtbci.read("a.xdf")
    Path("recording.toml").write_text('stream = "second"\nchannels = ["c3", "c4"]')
    assert rtbci.read("a.xdf").ch_names == ["C3", "C4"]


@pytest.mark.parametrize("ending", ["cnt", "gdf", "set", "xdf", "edf", "fif", "csv"])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(ending):
    path, recording = Path(f"a.{ending}"), recording_of(SIGNAL, 100, trials=[("a", 5, 90)])
    stream = xdf_stream("a", "EEG", 100, np.arange(400) / 100, SIGNAL.T, offsets=[(0, 1)])
    {
        "cnt": lambda: write_cnt(path, SIGNAL, 16, NAMES, [(100, 7)]),
        "gdf": lambda: write_gdf(path, SIGNAL, NAMES, [(50, 769, 100)]),
        "set": lambda: export_set(str(path), SIGNAL * 1e-6, 100, NAMES),
        "xdf": lambda: write_xdf(path, stream),
        "csv": lambda: np.savetxt(path, SIGNAL.T, "%g", ",", header="fs=99\n" + ",".join(NAMES)),
    }.get(ending, lambda: export([recording], ending, path))()
    whole, random, refusals = path.read_bytes(), np.random.default_rng(0), []
    assert rtbci.read(path).n_samples == 400
    for turn in range(24):
        content = np.frombuffer(whole[: len(whole) if turn % 2 else turn**3], "u1").copy()
        if turn % 2:
            content[random.integers(0, 1000, 12)] = random.integers(0, 256, 12)
        path.write_bytes(content.tobytes())
        try:
            signal_of(rtbci.read(path))
        except DataError as error:
            refusals.append(str(error))
    assert refusals
    assert all(path.name in refusal for refusal in refusals)


def test_a_header_beyond_the_limits_is_refused():
    write_xdf("a.xdf", xdf_stream("a", "EEG", 1e9, [0, 1], [[1], [2]]))
    with pytest.raises(DataError, match=r"rate of 1e\+09 Hz"):
        rtbci.read("a.xdf")
    write_xdf("a.xdf", xdf_stream("a", "EEG", 100, [0], np.zeros((1, 5000))))
    with pytest.raises(DataError, match="5,000 channels"):
        rtbci.read("a.xdf")


def test_an_xdf_chunk_of_several_megabytes():
    values = noise(700, 1000).astype("f4")
    path = write_xdf("a.xdf", xdf_stream("a", "EEG", 100, np.arange(700) / 100, values))
    np.testing.assert_array_equal(rtbci.read(path).load(250, 650), values[250:650].T)


@pytest.mark.parametrize("labels", [(), ("C3", "Cz", "EVT")])
def test_the_neuroscan_bridges_counts_in_xdf(labels):
    counts = np.column_stack([1000 * SIGNAL[:2].T, 7 * (np.arange(400) == 50)])
    (tag, header), *rest = xdf_stream("n", "EEG", 100, np.arange(400) / 100, counts, labels)
    scale = b"<desc><settings><Resolusion>0.001</Resolusion></settings>"
    recording = rtbci.read(write_xdf("a.xdf", [(tag, header.replace(b"<desc>", scale)), *rest]))
    np.testing.assert_allclose(signal_of(recording)[:2], SIGNAL[:2])
    assert (recording.other_channels, events(recording)) == (["Trigger"], [(50, "7")])


@pytest.mark.parametrize("bits", [16, 32])
@pytest.mark.parametrize("n_extra", [1, 150, 1000])
def test_what_follows_the_signal_of_a_cnt_is_left_out(bits, n_extra):
    other = np.random.default_rng(0).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (5, n_extra))
    marks = [(100, 7), (399 + n_extra, 0)]
    recording = rtbci.read(write_cnt("a.cnt", np.hstack([SIGNAL, other]), bits, NAMES, marks, 400))
    np.testing.assert_allclose(signal_of(recording), SIGNAL / 2, rtol=1e-6)
    assert (codes(recording)[0], events(recording)) == ("sample-count", [(100, "7")])


@pytest.mark.parametrize(
    ("stated", "event", "why"),
    [(300, 350, "events lie"), (120, 9, "looks like signal"), (900, 9, "cut short")],
)
def test_a_cnt_that_miscounts_is_read_whole_with_a_warning(stated, event, why):
    recording = rtbci.read(write_cnt("a.cnt", SIGNAL, 32, NAMES, [(event, 7)], stated))
    assert (recording.n_samples, events(recording)) == (400, [(event, "7")])
    assert why in recording.warnings[0].message


@pytest.mark.parametrize(("kind", "dtype"), [("IEEE_FLOAT_32", "<f4"), ("INT_16", "<i2")])
def test_the_v_amps_unnamed_last_channel_is_left_out(kind, dtype):
    common = "Version 1.0\n[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
    Path("a.ahdr").write_text(
        f"Brain Vision V-Amp Data Header File {common}MarkerFile=a.amrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=4\nSamplingInterval=10000\n"
        f"[Binary Infos]\nBinaryFormat={kind}\n[Channel Infos]\n"
        + "".join(f"Ch{n}={name},,0.5,µV\n" for n, name in enumerate(NAMES[:4], 1)),
        "utf-8",
    )
    marks = "[Marker Infos]\nMk1=New Segment,,1,1,0\nMk2=Stimulus,S  1,51,1,0\n"
    Path("a.amrk").write_text(f"Brain Vision V-Amp Data Marker File {common}{marks}", "utf-8")
    SIGNAL.T.astype(dtype).tofile("a.eeg")
    for name in ("a.ahdr", "a.amrk", "a.eeg"):
        recording = rtbci.read(name)
        np.testing.assert_allclose(signal_of(recording), SIGNAL[:4] / 2, rtol=1e-6)
        assert events(recording) == [(50, "Stimulus/S  1")]


@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("mV", 1e-3)])
@pytest.mark.parametrize("name", ["a_raw.fif", "a-epo.fif"])
def test_a_fif_that_is_not_in_volts(unit, scale, name):
    info = mne.create_info(NAMES[:4], 100, "eeg")
    kind, values = mne.io.RawArray, SIGNAL[:4] * scale
    if "epo" in name:
        kind, values = mne.EpochsArray, np.array(np.hsplit(values, 2))
    kind(values, info, verbose="error").save(name, verbose="error")
    assert codes(rtbci.read(name)) == ["unit-differs"]
    Path(f"{name}.toml").write_text(f'unit = "{unit}"')
    np.testing.assert_allclose(signal_of(rtbci.read(name)), SIGNAL[:4], rtol=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "neuroscan-extra-block.cnt",
        "fif-in-microvolts/words_raw.fif",
        "eeglab-epochs.set",
        "vamp/run.ahdr",
    ],
)
def test_imitations_of_real_files_through_info_and_an_export(name, data, cli):
    folder = data.parent / "cases/files"
    expected = json.loads((folder / "expected.json").read_text("utf-8"))[name]
    assert cli("export", folder / name, "--to", "fif", "--out", "o_raw.fif").status == 0
    for path in (folder / name, "o_raw.fif"):
        info = cli("info", path, "--json").json
        info |= {"n_eeg": len(info["ch_names"]), "first_channel": info["ch_names"][0]}
        keys = ("sfreq", "n_samples", "n_eeg", "first_channel", "events")
        assert [info[key] for key in keys] == [expected[key] for key in keys]
    first = mne.io.read_raw_fif("o_raw.fif", verbose="error").get_data()[0, 0] * 1e6
    assert first == pytest.approx(expected["first_value_uv"], abs=0.06)


@pytest.mark.parametrize(("size", "following"), [(4, 36), (-16, 0), (-999, 0)])
def test_a_fif_whose_tags_go_round_is_refused(size, following):
    export([recording_of(SIGNAL)], "fif", Path("a_raw.fif"))
    content = bytearray(Path("a_raw.fif").read_bytes())
    struct.pack_into(">ii", content, 56 + 8, size, following)  # The third tag.
    Path("a_raw.fif").write_bytes(content)
    with pytest.raises(DataError, match="do not lead to its end"):
        rtbci.read("a_raw.fif")
