"""What the LSL streams of known devices mean."""

from typing import Any

_EMOTIV = "emotivdatastream-"
_QUALITY = "Contact-Quality"
_STRING_FORMAT = 3


def is_signal(stream: Any) -> bool:
    return bool(stream.nominal_srate() > 0 and stream.channel_format() != _STRING_FORMAT)


def carries_eeg(stream: Any) -> bool:
    """OpenViBE's type is `signal`. The types of EmotivPRO's other streams are not known."""
    name = stream.name().lower()
    other = name.startswith(_EMOTIV) and ("quality" in name or not name.startswith(_EMOTIV + "eeg"))
    return is_signal(stream) and stream.type().lower() in ("eeg", "signal") and not other


def device_of(name: str) -> str | None:
    makers = {_EMOTIV: "EmotivPRO", "openvibe": "OpenViBE", "neuroscan": "Neuroscan"}
    return next((maker for start, maker in makers.items() if name.lower().startswith(start)), None)


def markers_of(name: str) -> str:
    """The name of the marker stream that goes with an EEG stream."""
    return "openvibeMarkers" if name.lower() == "openvibesignal" else f"{name}-markers"


def quality_of(name: str) -> str | None:
    """The name of the contact-quality stream that goes with an EEG stream."""
    return name[: len(_EMOTIV)] + _QUALITY if name.lower().startswith(_EMOTIV) else None


def summarise(stream: Any) -> dict[str, Any]:
    """`source` is the address to record it by, for a stream that carries EEG."""
    return {
        "name": stream.name(),
        "type": stream.type(),
        "n_channels": stream.channel_count(),
        "sfreq": stream.nominal_srate(),
        "host": stream.hostname(),
        "device": device_of(stream.name()),
        "source": f"lsl:{stream.name()}" if carries_eeg(stream) else None,
    }
