"""A table with a name above each channel. muse-lsl's CSV is one."""

import re
from pathlib import Path

import numpy as np

from rtbci.core.channels import is_site
from rtbci.core.errors import DataError, Notice, listing
from rtbci.formats.events import with_events, with_triggers
from rtbci.formats.facts import Facts
from rtbci.formats.recording import Recording
from rtbci.formats.tables.columns import Columns, read_table, to_recording, word_events
from rtbci.formats.tables.emotiv import emotiv_types
from rtbci.formats.tables.head import Head

_STATED_RATE = (
    r"\b(?:sampl\w*[ _](?:rate|freq\w*)|sfreq|srate|fs)\W{1,4}"
    r"(\d+(?:[.,]\d+|[ '\xa0]\d{3}\b)?(?:e[+-]?\d+)?(?: ?kHz)?)"
)
_STATED_UNIT = r"\bunits?\W{1,4}([nuµμm]?v|(?:micro|milli)?volts?)\b"
_TRIAL = re.compile(r"(?:trial|epoch)[ _]?(?:id|no|nr|num\w*|index)?", re.I)
_WITH_UNIT = re.compile(
    r"(.+?)[\s_/]*[\s_/(\[]([nuµμm]?[vs]|(?:micro|milli)?volts?|sec)[)\]]?", re.I
)
_TIME = re.compile(r"(?:\w+[ _])?time[ _]?(?:stamps?)?s?|t|seconds|date[ _]?time", re.I)
_TICKS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
_LABELS = re.compile(r"(?:label|class|condition|prompt|word|target)s?", re.I)
_MARKERS = re.compile(r"(?:marker|event|annotation)s? ?\d*", re.I)
_MUSE = {"TP9", "AF7", "AF8", "TP10"}
_MUSE_SFREQ = 256.0


def read(head: Head, facts: Facts) -> Recording:
    columns = _columns(head)
    table = read_table(head, columns)
    recording = to_recording(table, columns, facts, Path(head.name).name)
    if passed := [columns.names[at] for at in columns.hidden if at != columns.time]:
        message = f"These columns hold text, and were not read: {listing(passed)}."
        recording.warnings.append(Notice("columns-ignored", message))
    labels = [at for at in columns.words if _LABELS.fullmatch(columns.names[at])]
    if not labels:
        marks = [event for at in columns.words for event in word_events(table, at, idle="0")]
        return with_triggers(recording, marks)
    cuts = np.zeros(len(table) - 1)
    cuts[np.array(recording.breaks, int) - 1] = 1
    for trial in (at for at in columns.words if _TRIAL.fullmatch(columns.names[at])):
        cuts += np.abs(np.diff(table.column(trial)))
    return with_events(recording, word_events(table, labels[0], cuts=cuts))


def _stated_rate(head: Head) -> float | None:
    if (text := head.stated(_STATED_RATE)) is None:
        return None
    number, kilo = re.subn(r" ?khz", "", text.lower())
    if not kilo and re.fullmatch(r"\d[.,]\d{3}", number):
        raise DataError(
            f'"{head.name}" states its rate as "{text}", which may be decimals or thousands. '
            "Write it without the mark, such as 1000."
        )
    return float(re.sub(r"[ '\xa0]", "", number).replace(",", ".")) * (1000 if kilo else 1)


def _columns(head: Head) -> Columns:
    names, units = list(head.header), [*head.units, *[""] * head.width][: head.width]
    for at, name in enumerate(head.header):
        if found := _WITH_UNIT.fullmatch(name):
            names[at], units[at] = found.groups()
    time = next((at for at, name in enumerate(names) if _TIME.fullmatch(name)), None)
    is_muse = {name.upper() for name in names} >= _MUSE and head.find("timestamps") is not None
    types = emotiv_types(names)
    for at, name in enumerate(names):
        if at == time or not name or (head.is_text(at) and not is_site(name)):
            types[at] = "misc"
    kinds = [_LABELS, _MARKERS, *[_TRIAL] * any(map(_LABELS.fullmatch, names))]
    usual = head.stated(_STATED_UNIT) or ""
    return Columns(
        names,
        types,
        ["uV"] * len(names) if is_muse else [u if "v" in u.lower() else usual for u in units],
        sfreq=_stated_rate(head),
        likely_sfreq=_MUSE_SFREQ if is_muse else None,
        time=time,
        tick=None if time is None else _TICKS.get(units[time].lower()),
        words=[at for at, x in enumerate(names) if any(kind.fullmatch(x) for kind in kinds)],
    )
