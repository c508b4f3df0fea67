"""Keeping a benchmark's LSL traffic, and that of its children, on this machine and to itself."""

import os
import uuid
from pathlib import Path

from rtbci.sources.lsl_library import settings_for


def keep_lsl_on_loopback(folder):
    ports = f"[ports]\nBasePort = {17_000 + 40 * (os.getpid() % 350)}"
    text = settings_for().replace("[lab]", f"[lab]\nSessionID = {uuid.uuid4().hex}")
    path = Path(folder, "lsl_api.cfg").resolve()
    path.write_text(text.replace("[ports]", ports))
    os.environ["LSLAPICFG"] = str(path)
