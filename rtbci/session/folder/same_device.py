"""Keeping a resumed session to the device that it began with."""

import json
from contextlib import suppress
from dataclasses import fields

from rtbci.core.errors import DataError, Notice, StreamError
from rtbci.formats.layouts.session import part_name
from rtbci.formats.layouts.session_part import NOTES
from rtbci.formats.xdf.reader import read_xdf
from rtbci.session.plan import Plan
from rtbci.sources.base import Source
from rtbci.sources.lsl.identity import Identity
from rtbci.sources.lsl.selection import Selector


def check_device(plan: Plan, source: Source) -> list[Notice]:
    """Refuse another device of the same name, unless it was chosen by id, host or uid."""
    now = source.identities().get("eeg")
    if not (now and plan.earlier and (was := _last_sender(plan))) or was == Identity(**now):
        return []
    new = Identity(**now)
    change = f'"{new.name}" has {new}. Earlier in this session, the EEG came with {was}.'
    reason = was.objection_to(new) if was.name == new.name else None
    if reason and not Selector.parse(plan.source).wanted:
        choice = f"host={new.host}" if new.host != was.host else f"id={new.source_id}"
        raise StreamError(
            f"{change} It was refused, because {reason}. Start the session's own device or, if "
            f'this one is meant, add --source "lsl:{new.name}?{choice}".'
        )
    return [Notice("sender-changed", change)]


def _last_sender(plan: Plan) -> Identity | None:
    assert plan.earlier is not None
    with suppress(DataError, ValueError):  # A part that a crash cut short may name no sender.
        streams = read_xdf(plan.out / part_name(plan.earlier.n_parts))[0]
        texts = [text for stream in streams if stream.type == NOTES for text in stream.texts]
        for note in map(json.loads, reversed(texts)):
            is_ours = (note.get("kind"), note.get("role")) == ("sender", "eeg")
            if is_ours and note.get("event") != "refused":
                return Identity(*(str(note.get(each.name, "")) for each in fields(Identity)))
    return None
