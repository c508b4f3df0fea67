"""The channel names that a Scan server gives in an EDF header."""

import struct
from dataclasses import dataclass

from rtbci.core.channels import channel_kind, find_channel, is_site
from rtbci.core.errors import Notice, UsageError, listing
from rtbci.core.stream import StreamInfo
from rtbci.sources.address import parameters_in

_EDF_HEADER_BYTES, _EDF_LABEL_BYTES = 256, 16


@dataclass
class Labels:
    """What one connection to a Scan server leaves to the next."""

    ask: bool = True
    known: list[str] | None = None


def wants_labels(address: str) -> bool:
    answer = dict(parameters_in(address)).get("labels", "yes")
    if answer not in ("yes", "no"):
        raise UsageError(f'The source "{address}" cannot be used: labels should be yes or no.')
    return answer == "yes"


def edf_labels(header: bytes, n_eeg: int, n_events: int) -> list[str]:
    """The labels of the EEG, or none where they do not fit it or do not tell its channels apart."""
    count = header[_EDF_HEADER_BYTES - 4 : _EDF_HEADER_BYTES].strip(b" \0")
    fields = header[_EDF_HEADER_BYTES:][: n_eeg * _EDF_LABEL_BYTES]
    if not (count.isdigit() and n_eeg <= int(count) <= n_eeg + n_events):
        return []
    if len(fields) < n_eeg * _EDF_LABEL_BYTES:
        return []
    labels = [
        field.partition(b"\0")[0].decode("latin-1").strip()
        for (field,) in struct.iter_unpack(f"{_EDF_LABEL_BYTES}s", fields)
    ]
    named = [label for label in labels if label]
    useful = len(set(named)) > len(named) / 2 and "".join(named).isprintable()
    return labels if useful and "eeg" in map(channel_kind, labels) else []


def overruled_names(sent: StreamInfo, named: StreamInfo) -> list[Notice]:
    """The warning for sites that the server's setup names, and the user names otherwise."""
    changes = [
        f"{old} as {new}"
        for old, new in zip(sent.ch_names, named.ch_names, strict=True)
        if is_site(old) and find_channel(old, [new]) is None
    ]
    message = (
        "--profile or --channels overrules the server's own names, and records "
        f"{listing(changes, 6)}. Leave it out to keep the server's."
    )
    return [Notice("channels-renamed", message)] if changes else []
