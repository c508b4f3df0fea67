import re
from pathlib import Path

import numpy as np
import pytest

import rtbci
from rtbci.core.errors import DataError
from rtbci.core.limits import LONGEST_LINE
from tests.formats.files import codes, events, follow_advice, write_plain, write_table
from tests.support import noise, signal_of

SIGNAL = (4200 + noise(2, 40)).round(4)
ROWS = [[row / 256, row // 20, *SIGNAL[:, row], "café" if row < 20 else "No"] for row in range(40)]
TABLES = {
    "plain.csv": (["Time", "Trial", "F3", "FC5", "Label"], ROWS),
    "thinking.csv": (
        ["Time:256Hz", "Epoch", "F3", "FC5", "Label", "Stage", "Flag"],
        [[*row, "thinking", ""] for row in ROWS],
    ),
}


def in_german(text):
    return text.replace(",", ";").replace(".", ",")


def in_header(change):
    return lambda text: re.sub(".*", lambda line: change(line[0]), text, count=1)


AS_SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "decimal commas": in_german,
    "thousands": lambda text: re.sub(r";4(\d{3},)", r";4.\1", in_german(text)),
    "tabs and decimal commas": lambda text: in_german(text).replace(";", "\t"),
    "sep line": lambda text: "sep=;\n" + in_german(text),
    "lower case": in_header(str.lower),
    "upper case": in_header(str.upper),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n,,,,\n"),
    "title": lambda text: 'Study 2, "pilot, 2024,,\n\n' + text,
    "quotes": lambda text: re.sub(r"[^,\n]+", lambda cell: f'"{cell[0]}"', text),
    "spaces": lambda text: text.replace(",", " , "),
    "old line ends": lambda text: text.replace("\n", "\r"),
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("how", AS_SAVED)
def test_a_table_as_people_save_it(name, how):
    path = write_table(name, *TABLES[name])
    saved = AS_SAVED[how](path.read_text("utf-8"))
    path.write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    recording = rtbci.read(path)
    assert (recording.sfreq, recording.ch_names, recording.gaps) == (256, ["F3", "FC5"], [])
    np.testing.assert_array_equal(signal_of(recording)[recording.info.eeg_rows], SIGNAL)
    assert [(t.label, len(t.phases["imagined"])) for t in recording.trials] == [
        ("café", 20),
        ("No", 20),
    ]


@pytest.mark.parametrize(
    ("line", "text", "cause"),
    [
        (2, "0.0,0,42o1.5,4200.5,No", '"F3" has "42o1.5", which is not a number'),
        (2, "O.O,0,4201.5,4200.5,No", "not a number"),
        (9, "0.03,0,4201,5,4200.5,No", "6 cells"),
        (9, "0.03,4200.5,No", "3 cells"),
        (9, '0.03,0,"4201,5",4200.5,No', "decimal mark"),
        (9, ",0,4201.5,4200.5,No", 'no value in column "Time"'),
        (9, '0.03,0,4201.5,4200.5,"No', "quotation mark"),
        (41, "Mean,,4201.5,4200.5,", "not a number"),
    ],
)
def test_a_wrong_line_is_named(line, text, cause):
    lines = write_table("t.csv", *TABLES["plain.csv"]).read_text("utf-8").split("\n")
    lines[line - 1] = text
    Path("t.csv").write_text("\n".join(lines), "utf-8")
    with pytest.raises(DataError, match=f"Line {line} of .*{cause}"):
        rtbci.read("t.csv")


def test_a_comma_that_may_mark_thousands_is_not_guessed():
    write_table("t.tsv", ["C3", "C4"], [["4,201", "4,199"]] * 9, ["sfreq = 100"], "\t")
    with pytest.raises(DataError, match=r"Line 3 .*decimals or thousands"):
        rtbci.read("t.tsv")


def test_a_missing_value_and_a_cut_line_are_said():
    Path("t.csv").write_text("time,C3,C4\n0,1,5\n0.01,,9\n0.02,3,2\n0.03,4,1\n0.04,5")
    recording = rtbci.read("t.csv")
    assert codes(recording) == ["truncated", "missing-values", "unit-assumed"]
    assert "first on line 3" in recording.warnings[1].message
    np.testing.assert_array_equal(signal_of(recording)[1], [1, np.nan, 3, 4])


def test_times_that_a_spreadsheet_rounded_lose_no_feis_sample():
    header, rows = TABLES["thinking.csv"]
    write_table("thinking.csv", header, [[round(time, 2), *rest] for time, *rest in rows])
    with pytest.raises(DataError, match=r"Line 3 .*does not advance"):
        rtbci.read("thinking.csv")


@pytest.mark.parametrize(
    ("name", "stamp"),
    [
        ("timestamp", lambda row: 1.7e12 + 4 * row),
        ("Time (ms)", lambda row: 4 * row),
        ("time", lambda row: f"2024-05-01T10:00:{row / 250:06.3f}"),
    ],
)
def test_the_rate_and_the_gaps_come_from_the_times(name, stamp):
    rows = [[stamp(row), value] for row, value in enumerate(noise(400)) if not 100 <= row < 200]
    recording = rtbci.read(write_table("t.csv", [name, "Cz"], rows))
    assert recording.sfreq == 250
    assert [(gap.sample, round(gap.seconds, 3)) for gap in recording.gaps] == [(100, 0.4)]


@pytest.mark.parametrize(
    ("header", "scale", "fact"),
    [
        (["C3 (uV)", "C4 (uV)"], 1, "sfreq = RATE"),
        (["time", "C4"], 1e-3, 'unit = "mV"'),
        ([], 1, 'channels = ["time", "Channel 1", "Channel 2"]'),
    ],
)
def test_what_a_table_does_not_prove_is_asked_for(header, scale, fact):
    columns = [np.arange(99) / 256, *noise(1 if header else 2, 99) * scale]
    write_table("t.csv", header, np.transpose(columns))
    with pytest.raises(DataError, match=re.escape(fact)):
        rtbci.read("t.csv")
    recording = follow_advice("t.csv", 256)
    assert recording.sfreq == 256
    np.testing.assert_allclose(signal_of(recording)[-1], columns[-1] / scale)


def test_a_count_of_samples_is_not_taken_for_milliseconds():
    write_table("t.csv", ["time", "Cz"], enumerate(noise(50)))
    with pytest.raises(DataError, match="states no rate"):
        rtbci.read("t.csv")


def test_volts_are_converted_and_said():
    write_table("t.csv", ["time", "Cz"], np.transpose([np.arange(50) / 100, noise(50) * 1e-6]))
    recording = rtbci.read("t.csv")
    np.testing.assert_allclose(signal_of(recording)[1], noise(50))
    assert "fit volts" in recording.warnings[0].message


def test_a_table_of_many_blocks_is_read_exactly():
    signal = noise(2, 70_000)
    recording = rtbci.read(write_plain("t.csv", signal))
    np.testing.assert_array_equal(recording.load(33_000, 70_000)[1:], signal[:, 33_000:])


def test_an_endless_line_is_refused():
    Path("t.csv").write_text("1" * (LONGEST_LINE + 1))
    with pytest.raises(DataError, match=r"Line 1 .* is longer than"):
        rtbci.read("t.csv")


def test_old_emotiv_with_lost_samples_and_markers():
    labels = "COUNTER INTERPOLATED AF3 F7 RAW_CQ GYROX MARKER SYNC TIME_STAMP_s CQ_AF3"
    above = [f"title:x, recorded:01.02.15, sampling:128, subject:x, labels:{labels}, chan:10"]
    counts = [count for count in range(300) if count not in (140, 141)]
    rows = [[n % 129, 0, 4200.5 + n, 4100, 0, 1650, 7 * (n == 20), 0, 0, 4] for n in counts]
    recording = rtbci.read(write_table("t.csv", None, rows, above, ", "))
    assert (recording.sfreq, recording.ch_names) == (128, ["AF3", "F7"])
    assert [(gap.sample, gap.seconds * 128) for gap in recording.gaps] == [(140, 2)]
    assert events(recording) == [(20, "7")]


def test_emotiv_markers_come_from_their_file(data):
    lines = (data / "areeg-words/p01/نعم.csv").read_text("utf-8").splitlines()
    Path("rec.md.bp.csv").write_text("\n".join(lines), "utf-8")
    header = ["Latency", "duration", "type", "marker_value", "key", "timestamp", "marker_id"]
    rows = [[2, 1.5, "cue", "نعم", -1, lines[258].split(",")[0], 1], [5, 0, "cue", 3, -1, "", 2]]
    write_table("rec_intervalMarker.csv", header, rows, delimiter=";")
    recording = rtbci.read(".")
    assert [(e.sample, e.text, e.length) for e in recording.events] == [
        (256, "نعم", 192),
        (640, "3", None),
    ]
    assert recording.warnings == []


def test_openvibe_events_and_epochs():
    header = ["Time:128Hz", "Epoch", "Cz", "Event Id", "Event Date", "Event Duration"]
    rows = [[(row + 2 * (row >= 8)) / 128, row // 4, row, "", "", ""] for row in range(16)]
    rows[4][3:] = "769:33025", f"{4 / 128}:{6 / 128}", "0:0"
    recording = rtbci.read(write_table("t.csv", header, rows))
    assert (recording.info.ch_names, recording.breaks) == (("Cz",), [8])
    assert events(recording) == [(4, "769"), (6, "33025")]


def test_openvibe_of_version_1():
    rows = [[row / 512, row + 0.5, 2, "" if row else 512] for row in range(20)]
    header = ["Time (s)", "Channel 1", "Channel 2", "Sampling Rate"]
    recording = rtbci.read(write_table("t.csv", header, rows, delimiter=";"))
    assert (recording.sfreq, recording.ch_names) == (512, header[1:3])
    assert recording.load(3, 4)[0, 0] == 3.5


def test_openbci_with_a_header():
    above = ["%OpenBCI Raw EXG Data", "%Number of channels = 2", "%Sample Rate = 125 Hz"]
    header = "Sample Index,EXG Channel 0,EXG Channel 1,Other,Analog Channel 0,Timestamp,Marker"
    rows = [
        [2 * n % 256, n, -n, 192, 0, 1.7e9 + n / 125, 3.0 * (n == 9), "2024-01-01 10:00:00.000"]
        for n in range(200)
    ]
    header = [*header.split(","), "Timestamp (Formatted)"]
    recording = rtbci.read(write_table("t.txt", header, rows, above, ", "))
    assert (recording.sfreq, recording.ch_names, recording.gaps) == (125, header[1:3], [])
    assert events(recording) == [(9, "3")]


def write_brainflow(sfreq):
    rows = np.zeros((32, 600))
    rows[0], rows[1:17], rows[31, 50] = np.arange(600) % 256, noise(16, 600), 4
    rows[30] = 1.7e9 + np.arange(600) // 10 * 10 / sfreq
    np.savetxt("t.csv", rows.T, "%f", "\t")
    return rows


@pytest.mark.parametrize(("sfreq", "first"), [(250, "Fz"), (125, "Fp1")])
def test_the_stamps_tell_brainflow_boards_of_one_width_apart(sfreq, first):
    rows = write_brainflow(sfreq)
    recording = rtbci.read("t.csv")
    assert (recording.sfreq, recording.ch_names[0], len(recording.ch_names)) == (sfreq, first, 16)
    np.testing.assert_allclose(signal_of(recording), rows, atol=1e-6)
    assert (events(recording), recording.gaps) == ([(50, "4")], [])


def test_a_board_that_the_stamps_do_not_prove_is_asked_for():
    write_brainflow(180)
    with pytest.raises(DataError, match=r"(?s)synthetic, cyton_daisy.*board = "):
        rtbci.read("t.csv")
    Path("recording.toml").write_text('Board = "Cyton Daisy"')
    recording = rtbci.read("t.csv")
    assert (recording.sfreq, codes(recording)) == (125, ["rate-differs"])


def test_a_spoilt_first_row_is_no_header_and_no_title():
    write_brainflow(250)
    Path("t.csv").write_text("#DIV/0!" + Path("t.csv").read_text().removeprefix("0.000000"))
    with pytest.raises(DataError, match=r"Line 1 .*not a number"):
        rtbci.read("t.csv")


def test_a_column_of_remarks_is_no_feis_channel():
    header, rows = TABLES["thinking.csv"]
    write_table("thinking.csv", [*header, "Remarks"], [[*row, "checked"] for row in rows])
    assert rtbci.read("thinking.csv").info.ch_names == ("F3", "FC5")


def test_a_short_muse_file_has_the_rate_of_the_headband(data):
    lines = (data / "formats/muse/p300.csv").read_text().splitlines()
    Path("t.csv").write_text("\n".join(lines[:60]))
    assert rtbci.read("t.csv").sfreq == 256
