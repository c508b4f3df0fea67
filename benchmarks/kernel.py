"""The compiled kernel beside the channel-by-channel antropy loop, interleaved in one run.

python benchmarks/kernel.py
"""

import platform
import statistics
import sys
import time

import numpy as np

from rtbci import window_features
from rtbci.dsp.filters import BandPass

CHANNELS, SAMPLES, SFREQ = 62, 500, 1000.0
ROUNDS = 30
TARGET = 30


def main() -> int:
    noise = np.random.default_rng(0).normal(size=(CHANNELS, SAMPLES * (ROUNDS + 1)))
    signal = BandPass((0.5, 50), 4, SFREQ, CHANNELS).process(noise.cumsum(axis=1) + 5 * noise)
    seconds: dict[str, list[float]] = {"antropy": [], "kernel": []}
    for window in np.split(signal, ROUNDS + 1, axis=1):
        results = []
        for engine, times in seconds.items():
            start = time.perf_counter()
            results.append(window_features(window, SFREQ, engine=engine))
            times.append(time.perf_counter() - start)
        np.testing.assert_allclose(results[1], results[0], rtol=1e-6)
    # The first round compiles and imports.
    loop, kernel = (statistics.median(times[1:]) * 1000 for times in seconds.values())
    print(f"{platform.machine()}, Python {platform.python_version()}")
    print(f"Median of {ROUNDS} new simulated windows of {CHANNELS} x {SAMPLES}:")
    print(f"  antropy loop {loop:8.2f} ms")
    print(f"  kernel       {kernel:8.2f} ms")
    print(f"  ratio        {loop / kernel:8.1f}    (target: {TARGET})")
    return 0 if loop / kernel >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
