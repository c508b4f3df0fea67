"""How far pyxdf, with its defaults, puts a session's cues from where rtbci does.

python benchmarks/xdf_cues.py [SECONDS]

Each session is a real `rtbci run`, and each sender is simulated.
"""

import socket
import struct
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Thread

import numpy as np
import pyxdf
from loopback import keep_lsl_on_loopback

import rtbci
from rtbci.sources.lsl.library import load_pylsl

SFREQ, BLOCK, SLOW_START = 1000, 40, 0.3
PARADIGM = 'prompts = ["a", "b"]\nrepeats = 80\nphases = [{{name = "imagined", seconds = {}}}]'


def blocks(slow_start):
    """Simulated samples in real time, with their numbers. The first are held back."""
    began, rng = time.monotonic(), np.random.default_rng(0)
    for first in range(0, 10**9, BLOCK):
        time.sleep(max(0, began + max(slow_start, (first + BLOCK) / SFREQ) - time.monotonic()))
        yield first + np.arange(BLOCK), rng.normal(0, 20, (BLOCK, 4))
        if slow_start and not first:
            time.sleep(0.06)


def lsl(name, lead, slow_start):
    pylsl = load_pylsl()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 4, SFREQ, "float32", name))

    def send():
        outlet.wait_for_consumers(600)
        began = pylsl.local_clock() + lead
        for numbers, values in blocks(slow_start):
            outlet.push_chunk(values.astype("f4"), (began + numbers / SFREQ).tolist())
            if not outlet.have_consumers():
                return

    Thread(target=send, daemon=True).start()
    return f"lsl:{name}"


def scan(slow_start):
    listener = socket.create_server(("127.0.0.1", 0))

    def packet(code, request, body):
        return struct.pack(">4sHHI", b"DATA", code, request, len(body)) + body

    def serve():
        with listener, listener.accept()[0] as client, suppress(OSError):
            while (request := client.recv(12, socket.MSG_WAITALL)[4:8]) != b"\0\3\0\3":
                if request == b"\0\3\0\5":
                    basic = struct.pack("<6if", 28, 4, 0, BLOCK, SFREQ, 4, 0.01)
                    client.sendall(packet(1, 3, basic))
            for _, values in blocks(slow_start):
                client.sendall(packet(2, 2, (values * 100).astype("<i4").tobytes()))

    Thread(target=serve, daemon=True).start()
    return f"scan://127.0.0.1:{listener.getsockname()[1]}"


def measure(out, source, seconds, speed=1, killed=False):
    (paradigm := out.with_suffix(".toml")).write_text(PARADIGM.format(seconds / 77.7))
    run = ["run", paradigm, "--source", source, "--headless", "--mute", "--out", out]
    more = ["--seconds", seconds * (1 + killed), "--speed", speed]
    command = [sys.executable, "-m", "rtbci", *map(str, run + more)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        with suppress(subprocess.TimeoutExpired):
            child.wait(seconds + 8 if killed else None)
        child.kill()
    recording = rtbci.read(out)
    ours = [trial.phases["imagined"].start for trial in recording.trials]
    streams = {each["info"]["type"][0]: each for each in pyxdf.load_xdf(out / "session.xdf")[0]}
    times, cues = streams["EEG"]["time_stamps"], streams["Markers"]
    is_cue = [text.startswith("imagined:") for (text,) in cues["time_series"]]
    theirs = np.searchsorted((times[:-1] + times[1:]) / 2, cues["time_stamps"][is_cue])
    worst = np.abs(theirs - ours).max()
    moved = 1000 * np.ptp(streams["EEG"]["clock_values"])
    return f"{worst} ({recording.sfreq:g} Hz, {len(ours)} cues, the offset moved by {moved:.0f} ms)"


def main():
    seconds = float(sys.argv[1]) if sys.argv[1:] else 60
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(4) as pool:
        keep_lsl_on_loopback(folder)
        sessions = {
            "LSL on our clock": (lsl("ours", 0, 0), seconds),
            "LSL in Unix time, slow start": (lsl("unix", 1.7e9, SLOW_START), seconds),
            "Scan over TCP, slow start": (scan(SLOW_START), seconds),
            "the same, killed": (scan(SLOW_START), seconds, 1, True),
            "BrainFlow's synthetic board": ("brainflow:synthetic", seconds),
            "the simulator, for an hour": ("sim:epoc", 3600, 0),
        }
        jobs = {
            name: pool.submit(measure, Path(folder, str(number)), *settings)
            for number, (name, settings) in enumerate(sessions.items())
        }
        print("The greatest difference, in samples")
        for name, job in jobs.items():
            print(f"{name}: {job.result()}", flush=True)


if __name__ == "__main__":
    main()
