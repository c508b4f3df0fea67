"""Files that say a thing twice, or in a way that could be taken for something else."""

from pathlib import Path

import numpy as np
import pytest

import rtbci
from tests.support import noise

N = 1280


def table(name="t.csv", time=None, **columns):
    x = noise(3, N)
    cells = {
        "time": np.arange(N) / 128 if time is None else time,
        "C3": x[0],
        "C4": x[1],
        "Cz": x[2],
    }
    cells |= {key: np.repeat(values, N // len(values)) for key, values in columns.items()}
    rows = (",".join(map(str, row)) for row in zip(*cells.values(), strict=True))
    Path(name).write_text("\n".join([",".join(cells), *rows]) + "\n", "utf-8")
    return name


def spans(recording):
    return [
        (t.label, t.phases["imagined"].start, t.phases["imagined"].stop) for t in recording.trials
    ]


def codes(recording):
    return [warning.code for warning in recording.warnings]


@pytest.mark.parametrize(
    ("columns", "warned"),
    [
        ({"condition": ["calm"], "label": list("abab")}, False),
        ({"class": ["x"], "word": list("abab")}, True),
        ({"condition": list("xy"), "label": list("abab")}, True),
        ({"class": [""], "marker": list("abab")}, True),
    ],
)
def test_of_several_label_columns_the_one_that_changes_is_taken(columns, warned):
    recording = rtbci.read(table(**columns))
    assert [trial.label for trial in recording.trials] == list("abab")
    assert ("labels-chosen" in codes(recording)) == warned


def test_a_trial_number_parts_trials_of_one_label():
    recording = rtbci.read(table(**{"Trial #": [1, 2, 3, 4], "label": list("aabb")}))
    assert len(recording.trials) == 4


@pytest.mark.parametrize(
    ("events", "facts"),
    [
        ("onset,offset,label\n1,2,a\n5,6,b\n", {}),
        ("start,end,label\n1,2,a\n5,6,b\n", {"event_time": "s"}),
        ("onset,duration,trial_type,sample\n1,1,a,128\n5,1,b,640\n", {"event_onset": "sample"}),
    ],
)
def test_an_event_ends_where_its_table_says(events, facts):
    Path("e.csv").write_text(events, "utf-8")
    assert spans(rtbci.read(table(), events="e.csv", **facts)) == [("a", 128, 256), ("b", 640, 768)]


def test_lengths_of_a_few_samples_are_doubted():
    Path("e.csv").write_text("sample,duration,label\n128,2,a\n640,2,b\n", "utf-8")
    assert "events-brief" in codes(rtbci.read(table(), events="e.csv"))


def test_stated_names_mend_swapped_leads():
    assert rtbci.read(table(), channels="time,C4,C3,Cz").ch_names == ["C4", "C3", "Cz"]


def test_a_label_that_reads_as_a_bad_mark_is_named():
    assert "bad-marks" in codes(rtbci.read(table(label=["good word", "BAD word"])))


def test_a_baseline_inside_the_trials_is_named():
    time = np.tile(np.arange(N // 4) / 128 - 0.5, 4)
    assert "baseline-included" in codes(rtbci.read(table(time=time, label=list("abab"))))


def test_the_advice_for_a_trial_a_row_counts_the_files_own_channels():
    np.savez("a.npz", X=noise(20, 1024), y=[0, 1] * 10, fs=128, ch_names=["C3", "C4", "T7", "T8"])
    with pytest.raises(rtbci.RtbciError, match=r'axes = \["trials", "channels\*samples"\]'):
        rtbci.read("a.npz")


def emotiv(markers):
    kept = [n for n in range(N) if not 640 <= n < 900]
    rows = "".join(
        f"{1.6e9 + n / 128},{n % 128},0,{4200 + v:.2f}\n"
        for n, v in zip(kept, noise(N), strict=False)
    )
    head = "title:t, sampling rate:128\nTimestamp,EEG.Counter,EEG.Interpolated,EEG.AF3\n"
    Path("e.csv").write_text(head + rows, "utf-8")
    lines = "".join(f"{at},0.5,cue,w,{1.6e9 + at},{n}\n" for n, at in enumerate(markers, 1))
    names = "latency,duration,type,marker_value,timestamp,marker_id\n"
    Path("e_intervalMarker.csv").write_text(names + lines, "utf-8")
    return "e.csv"


def test_an_emotiv_marker_inside_a_gap_is_no_valid_trial():
    recording = rtbci.read(emotiv([1, 5.2, 8]))
    assert list(map(recording.problem, recording.trials)) == [None, "gap", None]


def test_a_field_that_the_marker_file_lacks_is_refused():
    with pytest.raises(rtbci.RtbciError, match="marker_value"):
        rtbci.read(emotiv([1]), event_label="typo")
