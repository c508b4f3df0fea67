"""Which dialect a text table is in. Its content decides, since every program says .csv."""

from pathlib import Path

from rtbci.core.errors import DataError
from rtbci.formats import feis
from rtbci.formats.facts import facts_about, not_stated
from rtbci.formats.recording import Recording
from rtbci.formats.tables import brainflow, emotiv, openbci, openvibe, plain
from rtbci.formats.tables.head import read_head

ENDINGS = (".csv", ".tsv", ".txt")


def read(path: Path) -> Recording:
    if path.name.lower().endswith(emotiv.MARKER_ENDING):
        raise DataError(f'"{path}" holds only markers. Give the CSV with the signal beside it.')
    head, facts = read_head(path), facts_about(path)
    if feis.has_stages(head):
        return feis.read_table(head)
    for dialect in (emotiv, openbci, openvibe):
        if dialect.recognises(head):
            recording: Recording = dialect.read(head, facts)
            return recording
    if not head.header and len(facts.channels) == head.width:
        head.header = list(facts.channels)
    if brainflow.recognises(head, facts):
        return brainflow.read(head, facts)
    if not head.header:
        problem = f"has no header that names its {head.width} columns"
        raise not_stated(path, problem, 'channels = ["time", "C3", "C4"]')
    return plain.read(head, facts)
