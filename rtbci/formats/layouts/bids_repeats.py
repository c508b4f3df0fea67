"""Finding the recordings that a BIDS dataset holds already."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from rtbci.core.errors import DataError, Notice, StorageError, listing
from rtbci.formats.layouts import bids
from rtbci.formats.readers import failing_clearly, format_of, read_one
from rtbci.recording.recording import Recording
from rtbci.recording.sameness import same_signal

_SLACK_SECONDS = 2.0  # By which padding or resampling may change a recording's length.

_Held = tuple[str, str, Recording]  # Its participant, what a message calls it, and itself.


def without_repeats(
    subjects: Mapping[str, Sequence[Recording]], root: Path
) -> tuple[dict[str, list[Recording]], list[Notice]]:
    """Leave out what a participant has already, and warn of any other signal that comes twice."""
    unread: list[str] = []
    held = list(_worth_comparing(subjects, root, unread))
    new: dict[str, list[Recording]] = {}
    notices = []
    for subject, recordings in subjects.items():
        for recording in recordings:
            twins = [each for each in held if same_signal(recording, each[2])]
            own = [
                name
                for owner, name, twin in twins
                if owner == subject and _seconds(recording) <= _seconds(twin) + _SLACK_SECONDS
            ]
            if own:
                message = f'"{recording.name}" is in the dataset as "{own[0]}", and was left out.'
                notices.append(Notice("already-there", message))
                continue
            if twins:
                message = (
                    f'"{recording.name}" was added to sub-{subject}, but it repeats the signal of '
                    f'"{twins[0][1]}". Remove one of the two before you evaluate the dataset, or '
                    "its trials will count twice."
                )
                notices.append(Notice("same-signal", message))
            new.setdefault(subject, []).append(recording)
            held.append((subject, recording.name, recording))
    if not new:
        raise StorageError(
            f'Nothing was added to "{root}". {notices[0].message} '
            "Give a recording that is not there yet, or give --out a new name."
        )
    if unread:
        message = (
            f"rtbci cannot read {listing(unread, 5)} in the dataset, so check for yourself that "
            "nothing was added a second time."
        )
        notices.append(Notice("not-compared", message))
    return new, notices


def _worth_comparing(
    subjects: Mapping[str, Sequence[Recording]], root: Path, unread: list[str]
) -> Iterator[_Held]:
    """All of these participants' recordings, and the others' that may be as long as a new one."""
    lengths = [_seconds(each) for recordings in subjects.values() for each in recordings]
    for file in bids.data_files(root):
        owner = bids.entities(file)["sub"]
        try:
            with failing_clearly(file):
                stated = bids.sidecar(file).get("RecordingDuration")
            is_other = owner not in subjects and isinstance(stated, int | float)
            if is_other and all(abs(length - (stated or 0)) > _SLACK_SECONDS for length in lengths):
                continue
            if kind := format_of(file):
                yield owner, file.name, read_one(file, kind)
            else:
                unread.append(file.name)
        except DataError:
            unread.append(file.name)


def _seconds(recording: Recording) -> float:
    return recording.n_samples / recording.sfreq
