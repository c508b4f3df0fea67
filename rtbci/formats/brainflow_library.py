"""Loading BrainFlow."""

from importlib.resources import files
from typing import Any


def load_board_shim() -> Any:
    """The module `brainflow.board_shim`, able to find its native library.

    It looks for that beside a module, which Python 3.11 cannot do, and then falls back on
    pkg_resources, which setuptools no longer ships.
    """
    from brainflow import board_shim

    board_shim.files = lambda _module: files("brainflow")
    return board_shim
