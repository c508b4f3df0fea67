"""A table with a name above each channel."""

import re
from collections.abc import Collection, Sequence

from rtbci.core.channels import is_site
from rtbci.core.errors import DataError, Notice, listing
from rtbci.formats.side_file.facts import Facts
from rtbci.formats.tables.bookkeeping import set_bookkeeping_aside
from rtbci.formats.tables.columns import TICKS, Columns, read_table, to_recording
from rtbci.formats.tables.emotiv import emotiv_types
from rtbci.formats.tables.grid import Grid
from rtbci.formats.tables.head import Head
from rtbci.formats.tables.labels import with_column_events
from rtbci.recording.recording import Recording

_STATED_RATE = (
    r"\b(?:sampl\w*?[ _]?(?:rate|freq\w*)|sfreq|srate|fs)(?: ?[(\[]hz[)\]])?[^\w\n]{1,16}"
    r"(\d+(?:[.,]\d+|[ '\xa0]\d{3}\b)?(?:e[+-]?\d+)?(?: ?kHz)?)"
)
_STATED_UNIT = r"\bunits?\W{1,4}([nuµμm]?v|(?:micro|milli)?volts?)\b"
_TRIAL = re.compile(r"(?:trial|epoch)[ _]?(?:id|no|nr|num\w*|index|#)?", re.I)
_WITH_UNIT = re.compile(
    r"(.+?)[\s_/]*[\s_/(\[]([nuµμm]?[vs]|(?:micro|milli)?volts?|sec)[)\]]?", re.I
)
_TIME = re.compile(r"(?:\w+[ _])?time[ _]?(?:stamps?)?s?|t|seconds|date[ _]?time", re.I)
_LABELS = re.compile(r"(?:label|class|condition|prompt|word|target)s?", re.I)
_MARKERS = re.compile(r"(?:marker|event|annotation)s? ?\d*", re.I)
_CLASSES = re.compile(r"(?:marker|label|class)\w* ?[\[({].+,.+[\])}]", re.I)  # It lists them.


def read(head: Head, facts: Facts) -> Recording:
    columns = columns_of(head)
    return recording_of(read_table(head, columns, facts), columns, facts)


def recording_of(grid: Grid, columns: Columns, facts: Facts) -> Recording:
    notices = set_bookkeeping_aside(grid, columns)
    recording = to_recording(grid, columns, facts)
    recording.warnings += notices
    if passed := [columns.names[at] for at in columns.hidden if at != columns.time]:
        message = (
            f"These columns hold text, and were not read: {listing(passed)}. If one holds the "
            "labels, state it as label_column."
        )
        recording.warnings.append(Notice("columns-ignored", message))
    return with_column_events(recording, grid, columns)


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


def columns_of(head: Head) -> Columns:
    texts = [at for at in range(head.width) if head.is_text(at)]
    columns = named_columns(head.header, head.units, texts)
    usual = head.stated(_STATED_UNIT) or ""
    columns.sfreq, columns.units = _stated_rate(head), [unit or usual for unit in columns.units]
    return columns


def named_columns(
    header: Sequence[str], own_units: Sequence[str] = (), texts: Collection[int] = ()
) -> Columns:
    """What the columns' names say. Those in `texts` hold no numbers."""
    names, units = list(header), [*own_units, *[""] * len(header)][: len(header)]
    for at, name in enumerate(header):
        if found := _WITH_UNIT.fullmatch(name):
            names[at], units[at] = found.groups()

    def called(*patterns: re.Pattern[str]) -> list[int]:
        return [at for at, name in enumerate(names) if any(p.fullmatch(name) for p in patterns)]

    time, labels = next(iter(called(_TIME)), None), called(_LABELS, _CLASSES)
    labels.sort(key=lambda at: not names[at].lower().startswith("label"))
    types = emotiv_types(names)
    for at, name in enumerate(names):
        if at == time or not name or (at in texts and not is_site(name)):
            types[at] = "misc"
    return Columns(
        names,
        types,
        [unit if "v" in unit.lower() else "" for unit in units],
        time=time,
        tick=None if time is None else TICKS.get(units[time].lower()),
        words=[*labels, *called(_MARKERS), *called(_TRIAL) * bool(labels)],
        label=next(iter(labels), None),
        markers=called(_MARKERS),
        trials=called(_TRIAL),
    )
