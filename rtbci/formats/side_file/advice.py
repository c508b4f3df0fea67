"""The lines of a side file, as a message shows them."""

import json
from typing import Any

RATE_LINE = "sfreq = RATE  # Put the sampling rate in Hz in place of RATE."


def line(key: str, value: Any, remark: str = "") -> str:
    """One line of a side file."""
    return f"{key} = {_toml(value)}" + f"  # {remark}" * bool(remark)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(line(_toml(key), item) for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
