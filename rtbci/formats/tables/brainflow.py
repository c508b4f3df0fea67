"""BrainFlow's CSV, which names neither its board nor its columns."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.core.errors import DataError, listing
from rtbci.dsp.packages import numberings_of
from rtbci.formats.brainflow_library import load_board_shim
from rtbci.formats.events import with_triggers
from rtbci.formats.facts import Facts, not_stated
from rtbci.formats.recording import Recording
from rtbci.formats.stamps import typical_step
from rtbci.formats.tables.cells import is_number, to_number
from rtbci.formats.tables.columns import Columns, to_recording
from rtbci.formats.tables.head import Head
from rtbci.formats.tables.packages import add_package_gaps
from rtbci.formats.tables.rows import Table

_RATE_TOLERANCE = 0.1
_LAYOUT = ("eeg_channels", "sampling_rate", "timestamp_channel", "marker_channel")
_EARLIEST_STAMP = 1e9

Board = dict[str, Any]


def recognises(head: Head, facts: Facts) -> bool:
    """Every board's file ends in a Unix time and a marker."""
    if head.header or facts.board:
        return not head.header
    stamps = head.cells(head.width - 2)[:1] if head.width > 2 else []
    return any(is_number(cell) and to_number(cell) > _EARLIEST_STAMP for cell in stamps)


def read(head: Head, facts: Facts) -> Recording:
    table = Table(head)
    boards = _stated(table, facts.board) if facts.board else _proved(table, facts.sfreq)
    board = boards[0]
    names, types = [f"Other {at}" for at in range(table.width)], ["misc"] * table.width
    for kind, name in (
        ("package_num", "Package"),
        ("timestamp", "Timestamp"),
        ("marker", "Marker"),
    ):
        if (at := board.get(f"{kind}_channel")) is not None:
            names[at], types[at] = name, ""
    spellings = {each.get("eeg_names", "") for each in boards}
    sites = spellings.pop().split(",") if len(spellings) == 1 else []
    for number, at in enumerate(board["eeg_channels"]):
        is_named = len(sites) == len(board["eeg_channels"]) and sites[number]
        names[at], types[at] = sites[number] if is_named else f"Channel {number + 1}", "eeg"
    columns = Columns(
        names,
        types,
        [facts.unit or "uV"] * table.width,
        sfreq=facts.sfreq or board["sampling_rate"],
        time=board["timestamp_channel"],
        tick=1.0,
        counter=board.get("package_num_channel"),
    )
    recording = to_recording(table, columns, facts, Path(head.name).name)
    # Boards of one layout may number their packages differently, and the file shows which it is.
    known = {numberings_of(each["name"]) for each in boards} - {()}
    for numberings in known:
        if numberings[0].size > 1:
            numbers, stamps = (board[f"{kind}_channel"] for kind in ("package_num", "timestamp"))
            add_package_gaps(recording, numberings, table.column(numbers), table.column(stamps))
    return with_triggers(recording, [])


def _boards(width: int) -> dict[str, Board]:
    """The EEG boards whose files have this many columns."""
    shim, boards = load_board_shim(), {}
    for board in shim.BoardIds:
        if board >= shim.BoardIds.SYNTHETIC_BOARD:
            with suppress(shim.BrainFlowError):
                name = board.name.lower().replace("_board", "")
                boards[name] = shim.BoardShim.get_board_descr(board)
    return {n: b for n, b in boards.items() if b["num_rows"] == width and b.get("eeg_channels")}


def _stated(table: Table, name: str) -> list[Board]:
    boards = _boards(table.width)
    key = name.strip().lower().replace("-", "_").replace(" ", "_").replace("_board", "")
    if key not in boards:
        raise DataError(
            f'"{table.head.name}" has {table.width} columns, and no board called "{name}" writes '
            f"that many. State one of these as its board: {listing(boards)}."
        )
    return [boards[key]]


def _proved(table: Table, sfreq: float | None) -> list[Board]:
    """The boards that fit the width and the stamps, if they all lay a file out alike."""
    boards = _boards(table.width)
    if not boards:
        raise not_stated(table.head.name, "has no header", 'channels = ["time", "C3", "C4"]')
    step = 1 / sfreq if sfreq else typical_step(table.filled_column(table.width - 2))
    fitting = [
        board
        for board in boards.values()
        if np.isclose(step * board["sampling_rate"], 1, atol=_RATE_TOLERANCE)
    ]
    if len({repr([board.get(key) for key in _LAYOUT]) for board in fitting}) != 1:
        problem = f"looks like BrainFlow's, but does not prove its board ({listing(boards)})"
        raise not_stated(table.head.name, problem, f'board = "{next(iter(boards))}"')
    return fitting
