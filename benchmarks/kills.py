"""Kill a recording at random moments, and see what its file holds.

python benchmarks/kills.py [KILLS]
"""

import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from loopback import keep_lsl_on_loopback

import rtbci
from rtbci.sources.lsl.library import load_pylsl

SFREQ, CHANNELS, CHUNK, LONGEST_SECONDS, AT_ONCE = 1000, 64, 10, 6, 3


def one_kill(number, folder):
    """Seconds missing, and whether all that the file holds is what was sent."""
    pylsl, name, out = load_pylsl(), f"kill-{number}", Path(folder, str(number))
    eeg = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", CHANNELS, SFREQ, "float32", name))
    cues = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-markers", "Markers", 1, 0, "string", name))
    n_sent = round(random.Random(number).uniform(0, LONGEST_SECONDS) * SFREQ / CHUNK) * CHUNK
    signal = np.random.default_rng(number).normal(0, 20, (n_sent, CHANNELS)).astype("f4")
    run = ["-m", "rtbci", "run", "follow", "--source", f"lsl:{name}", "--headless", "--out", out]
    with subprocess.Popen([sys.executable, *run], stderr=subprocess.DEVNULL) as child:
        try:
            assert eeg.wait_for_consumers(120)
            time.sleep(0.1)
            began = pylsl.local_clock()
            for start in range(0, n_sent, CHUNK):
                stamps = began + np.arange(start, start + CHUNK) / SFREQ
                time.sleep(max(0, stamps[-1] - pylsl.local_clock()))
                eeg.push_chunk(signal[start : start + CHUNK], stamps.tolist())
                if start % SFREQ == 0:
                    cues.push_sample([f"imagined:{start}"], stamps[0])
        finally:
            child.kill()
    recording = rtbci.read(out)
    same = np.array_equal(recording.load(0, recording.n_samples).T, signal[: recording.n_samples])
    onsets = [trial.phases["imagined"].start for trial in recording.trials]
    same &= onsets == [min(int(trial.label), recording.n_samples) for trial in recording.trials]
    return (n_sent - recording.n_samples) / SFREQ, same


def main(kills):
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(AT_ONCE) as pool:
        keep_lsl_on_loopback(folder)
        missing, same = zip(*pool.map(one_kill, range(kills), [folder] * kills), strict=True)
    print(f"{kills} kills at {CHANNELS} channels and {SFREQ} Hz. Every file opened.")
    print(f"Equal to what was sent, in samples and markers: {sum(same)}")
    print(f"Missing: median {np.median(missing):.2f} s, at most {max(missing):.2f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
