import json
from datetime import UTC, datetime
from pathlib import Path

import edfio
import numpy as np
import pytest

import rtbci
from rtbci.core.errors import DataError
from tests.formats.files import codes, spans, write_table
from tests.support import noise

START, N = 1.7e9, 640
# Each marker's first sample, its last if it is an interval, and its value.
MARKERS = [(10, 110, "yes"), (111, 200, 7), (300, None, "stop"), (400, None, 7), (500, 600, "لا")]
NAMED = [("yes", 10, 110), ("7", 111, 200), ("stop", 300, 400), ("7", 400, 500), ("لا", 500, 600)]


def channels(for_text):
    index, value = np.zeros(N), np.zeros(N)
    for number, (first, last, name) in enumerate(MARKERS, 1):
        for sample, sign in ((first, 1), (last, -1)):
            if sample:
                index[sample] = sign * number
                value[sample] = for_text if isinstance(name, str) else name
    return index, value


def as_csv():
    header = "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,MarkerIndex,MarkerValueInt"
    rows = [
        [START + n / 128, n % 128, 0, 4200 + x, index or "", value or ""]
        for n, (x, index, value) in enumerate(zip(noise(N), *channels(0), strict=True))
    ]
    return write_table("a_1.2.md.bp.csv", header.split(","), rows, ["title:a, sampling rate:128"])


def as_edf():
    index, value = channels(32767)
    columns = {"COUNTER": np.arange(N) % 128, "INTERPOLATED": np.zeros(N), "AF3": noise(N)}
    columns |= {"MarkerIndex": index, "MarkerValueInt": value}
    options = {"physical_dimension": "uV", "physical_range": (-32768, 32767)}
    signals = [edfio.EdfSignal(x, 128, label=name, **options) for name, x in columns.items()]
    edfio.Edf(signals).write("a_1.2.md.edf")
    return Path("a_1.2.md.edf")


def as_table(markers=MARKERS, first_id=1):
    header = "latency,duration,type,marker_value,key,timestamp,marker_id"
    rows = [
        [first / 128, ((last or first) - first) / 128, f"key{n}", name, -1, START + first / 128, n]
        for n, (first, last, name) in enumerate(markers, first_id)
    ]
    write_table("a_1.2_intervalMarker.csv", header.split(","), rows)


def as_json(markers=MARKERS, name="a_1.2cortex.marker.json"):
    def moment(sample):
        return datetime.fromtimestamp(START + sample / 128, UTC).isoformat()

    listed = [
        {"index": n, "value": value, "startDatetime": moment(a), "endDatetime": moment(b or a)}
        for n, (a, b, value) in enumerate(markers, 1)
    ]
    Path(name).write_text(json.dumps({"Markers": listed[::-1]}), "utf-8")


@pytest.mark.parametrize("signal", [as_csv, as_edf])
@pytest.mark.parametrize(
    "names", [as_table, as_json, lambda: as_table(first_id=0), lambda: as_json(name="a_1.2.json")]
)
def test_instants_and_intervals_get_their_names(signal, names):
    names()
    recording = rtbci.read(signal().parent)
    assert (spans(recording), recording.warnings) == (NAMED, [])


@pytest.mark.parametrize(("signal", "text"), [(as_csv, "(unnamed)"), (as_edf, "32767")])
def test_missing_names_are_said_and_an_export_adds_no_event(cli, signal, text):
    recording = rtbci.read(path := signal())
    assert spans(recording) == [(x if x == "7" else text, a, b) for x, a, b in NAMED]
    assert codes(recording) == ["markers-unnamed"]
    assert cli("export", path, "--to", "fif", "--out", "b_raw.fif").status == 0
    assert spans(rtbci.read("b_raw.fif")) == spans(recording)


@pytest.mark.parametrize("signal", [as_csv, as_edf])
@pytest.mark.parametrize("names", [as_table, as_json])
def test_a_marker_that_only_one_file_has_is_kept(signal, names):
    names([*MARKERS, (620, None, "late")])
    assert spans(rtbci.read(signal())) == [*NAMED, ("late", 620, N)]
    names(MARKERS[:-1])
    recording = rtbci.read(signal())
    assert (len(recording.trials), codes(recording)) == (5, ["markers-differ", "markers-unnamed"])


def test_another_field_of_the_marker_file_can_give_the_names():
    as_table()
    assert rtbci.read(as_csv(), event_label="type").trials[1].label == "key2"


def test_a_damaged_marker_file_is_named():
    Path("a_1.2.json").write_text('{"Markers": [')
    with pytest.raises(DataError, match=r"a_1\.2\.json.* is not valid JSON"):
        rtbci.read(as_csv())
