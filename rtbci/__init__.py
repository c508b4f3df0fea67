"""Record, train and decode imagined speech from live EEG."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtbci.core.errors import RtbciError
from rtbci.core.version import __version__

if TYPE_CHECKING:
    from rtbci.decoding.hanman_estimator import HanmanClassifier
    from rtbci.decoding.model_file import load_model
    from rtbci.features.effective import effective_features
    from rtbci.features.window import window_features
    from rtbci.formats.datasets import read

__all__ = [
    "HanmanClassifier",
    "RtbciError",
    "__version__",
    "effective_features",
    "load_model",
    "read",
    "window_features",
]

# Imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "HanmanClassifier": "rtbci.decoding.hanman_estimator",
    "effective_features": "rtbci.features.effective",
    "load_model": "rtbci.decoding.model_file",
    "read": "rtbci.formats.datasets",
    "window_features": "rtbci.features.window",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtbci' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
