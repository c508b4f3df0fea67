"""Time and peak memory of reading, replaying and exporting 64 simulated channels at 1 kHz.

python benchmarks/files.py [MINUTES]

Each command runs in a process of its own, on a recording of MINUTES (default 60) and on one a
quarter as long. It needs Linux or macOS, and about 10 GB in the temporary folder.
"""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

CHANNELS, SFREQ = 64, 1000
TRIAL_EVERY, TRIAL_SECONDS = 30, 2
MOST_MEGABYTES = 500
MOST_RATIO = 6  # Four times the signal: 4 is in proportion, and 16 would be quadratic.
EXPORTS = {"edf": "out.edf", "fif": "out_raw.fif", "karaone": "k", "bids": "b", "feis": "f"}
REPLAYED = ("edf", "fif", "karaone")
STREAM = f"benchmark-{os.getpid()}"

Cost = tuple[float, float]


def make(minutes: str) -> None:
    import numpy as np

    from rtbci.core.markers import Span, Trial
    from rtbci.core.stream import StreamInfo
    from rtbci.formats.writers import export
    from rtbci.recording.recording import Recording

    def load(start: int, stop: int) -> np.ndarray:
        return np.random.default_rng(start).normal(0, 20, (CHANNELS, stop - start))

    n_samples = round(float(minutes) * 60 * SFREQ)
    starts = range(SFREQ, n_samples - 10 * SFREQ, TRIAL_EVERY * SFREQ)
    spans = [Span(start, start + TRIAL_SECONDS * SFREQ) for start in starts]
    trials = [Trial(at, "ab"[at % 2], {"imagined": span}) for at, span in enumerate(spans)]
    info = StreamInfo.describe("noise", SFREQ, [""] * CHANNELS, simulated=True)
    export([Recording(info, n_samples, load, trials)], "edf", Path("made.edf"))


def listen(name: str, minutes: str) -> None:
    """Take both streams of a replay to their end, and fail if a sample is missing."""
    import numpy as np
    import pylsl

    found = (pylsl.resolve_byprop("name", each, 1, 60)[0] for each in (name, f"{name}-markers"))
    eeg, markers = (pylsl.StreamInlet(stream, max_buflen=3600) for stream in found)
    eeg.open_stream()
    markers.open_stream()
    missing, block = round(float(minutes) * 60 * SFREQ), np.empty((SFREQ, CHANNELS))
    while missing and (count := len(eeg.pull_chunk(20, min(SFREQ, missing), block)[1])):
        missing -= count
    sys.exit(f"{missing} samples did not arrive." if missing else 0)


def cost(*arguments: str, listener: subprocess.Popen[bytes] | None = None) -> Cost:
    """Processor seconds and peak megabytes of one rtbci command."""
    with tempfile.TemporaryFile() as output:
        command = [sys.executable, "-m", "rtbci", *arguments]
        child = subprocess.Popen(command, stdout=output, stderr=output)
        if listener and listener.wait():
            child.kill()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = status
        if status:
            output.seek(0)
            sys.exit(f"rtbci {' '.join(arguments)} failed:\n{output.read().decode()[-2000:]}")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def helper(*arguments: object) -> list[str]:
    """This process stays small, since a child's peak memory counts its parent's."""
    return [sys.executable, str(Path(__file__).resolve()), *map(str, arguments)]


def follow(path: str, out: str) -> Cost:
    return cost("run", "follow", "--source", f"replay:{path}", "--speed", "0", "--out", out)


def replays(name: str, path: str, minutes: float) -> Iterator[tuple[str, Cost]]:
    flags = ("--name", STREAM, "--speed", "100", "--wait")
    with subprocess.Popen(helper("listen", STREAM, minutes)) as listener:
        yield f"replay {name}", cost("replay", path, *flags, listener=listener)
    yield f"run follow {name}", follow(path, "followed")
    shutil.rmtree("followed")


def measure(minutes: float) -> Iterator[tuple[str, Cost]]:
    subprocess.run(helper("make", minutes), check=True)
    follow("made.edf", "session")
    yield "info session", cost("info", "session")
    yield from replays("session", "session", minutes)
    for layout, name in EXPORTS.items():
        path = f"exported/{name}"
        yield f"export to {layout}", cost("export", "session", "--to", layout, "--out", path)
        yield f"info {layout}", cost("info", path)
        if layout in REPLAYED:
            yield from replays(layout, path, minutes)
        shutil.rmtree("exported")
    yield "export at 256 Hz", cost("export", "session", "--to=edf", "--resample=256", "--out=r.edf")


def main(minutes: float) -> int:
    from loopback import keep_lsl_on_loopback

    costs = []
    for length in (minutes / 4, minutes):
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            keep_lsl_on_loopback(folder)
            costs.append(dict(measure(length)))
            os.chdir(Path(folder).parent)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"{'':20}{minutes / 4:6g} min{minutes:6g} min   ratio   peak MB")
    misses = 0
    for name, (seconds, megabytes) in costs[1].items():
        short = costs[0][name][0]
        too_big = name.startswith(("replay", "run", "export")) and megabytes > MOST_MEGABYTES
        misses += (missed := too_big or seconds / short > MOST_RATIO)
        figures = f"{short:8.1f} s{seconds:8.1f} s{seconds / short:8.1f}{megabytes:10.0f}"
        print(f"{name:20}{figures}{'   missed' * missed}")
    return int(misses > 0)


if __name__ == "__main__":
    word, *rest = sys.argv[1:] or ["60"]
    helpers = {"make": make, "listen": listen}
    sys.exit(helpers[word](*rest) if word in helpers else main(float(word)))
