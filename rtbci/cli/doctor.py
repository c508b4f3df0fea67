"""`rtbci doctor`."""

from pathlib import Path

from typer import Exit

from rtbci.cli import options
from rtbci.cli.output import report
from rtbci.core.errors import RtbciError
from rtbci.core.files import RECORDINGS

EXAMPLE = "rtbci doctor"
_FEWEST_GIGABYTES = 2


def command(as_json: options.Json = False) -> None:
    """Check this machine, and give the remedy for what is missing.

    It tries liblsl, BrainFlow, Qt, sound, the compiled feature code and the disk.
    """
    checks = []
    for name, check in _CHECKS.items():
        try:
            checks.append({"name": name, "ok": True, "detail": check()})
        except RtbciError as error:
            checks.append({"name": name, "ok": False, "detail": str(error)})
        except Exception as error:
            detail = f"{type(error).__name__}: {error}. Install rtbci again, in a new environment."
            checks.append({"name": name, "ok": False, "detail": detail})
    lines = (f"{'ok' if c['ok'] else 'PROBLEM':8}{c['name']:10} {c['detail']}" for c in checks)
    healthy = all(check["ok"] for check in checks)
    report(as_json, {"ok": healthy, "checks": checks}, lines)
    raise Exit(0 if healthy else 1)


def _lsl() -> str:
    from rtbci.sources.lsl.library import configuration, load_pylsl

    major, minor = divmod(load_pylsl().library_version(), 100)
    reach = "stays on this machine" if configuration() else "follows your lsl_api.cfg"
    return f"Version {major}.{minor}. Discovery {reach}."


def _brainflow() -> str:
    from rtbci.sources.brainflow import load_brainflow

    return f"Version {load_brainflow().BoardShim.get_version()}."


def _qt() -> str:
    from rtbci.gui.probe import display_problem

    if problem := display_problem():
        raise RtbciError(f"{problem} The terminal works without it.")
    return "Windows can open."


def _sound() -> str:
    from contextlib import closing

    from rtbci.core.clock import Clock
    from rtbci.sound.devices import Microphone, Speaker, device_names

    with closing(Speaker(None, Clock().now)), closing(Microphone(None, Clock().now)):
        return f"The usual speaker and microphone open. {device_names()}"


def _kernel() -> str:
    from rtbci.features.compiled import warm_up

    warm_up()
    return "It is compiled, and runs."


def _disk() -> str:
    import tempfile

    from rtbci.core.files import writing_to
    from rtbci.session.place import free_bytes

    home = RECORDINGS if RECORDINGS.is_dir() else Path.cwd()
    with writing_to(home), tempfile.TemporaryFile(dir=home):
        state = f'"{home}" has {free_bytes(home) / 1e9:.1f} GB free.'
    if free_bytes(home) < _FEWEST_GIGABYTES * 1e9:
        raise RtbciError(
            f"{state} An hour of a full cap takes 1 GB, and its export more. Free some."
        )
    return state


_CHECKS = {
    "liblsl": _lsl,
    "BrainFlow": _brainflow,
    "Qt": _qt,
    "sound": _sound,
    "kernel": _kernel,
    "disk": _disk,
}
