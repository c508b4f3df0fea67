"""Our version, and those of the libraries that results depend on."""

__version__ = "0.1.0"

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "mne", "pylsl")


def library_versions() -> dict[str, str]:
    from importlib.metadata import version
    from platform import python_version

    libraries = {name: version(name) for name in _LIBRARIES}
    return {"rtbci": __version__, "python": python_version(), **libraries}
