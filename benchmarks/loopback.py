"""Keeping the LSL traffic of a benchmark or a test, and of its children, on this machine."""

import os
import uuid
from pathlib import Path

from rtbci.sources.lsl.library import settings_for


def keep_lsl_on_loopback(folder):
    """Each process gets its own ports, since a range holds only some fifteen streams."""
    ports = f"[ports]\nBasePort = {17_000 + 40 * (os.getpid() % 350)}"
    text = settings_for().replace("[lab]", f"[lab]\nSessionID = {uuid.uuid4().hex}")
    path = Path(folder, "lsl_api.cfg").resolve()
    path.write_text(text.replace("[ports]", ports))
    os.environ["LSLAPICFG"] = str(path)
