"""A headset in a process of its own: python sender.py SOURCE_ID SFREQ LABEL...

Its first channel counts the samples.
"""

import sys
import time

import numpy as np
import pylsl

source_id, sfreq, *labels = sys.argv[1:]
sfreq = int(sfreq)
info = pylsl.StreamInfo("headset", "EEG", len(labels), sfreq, "float32", source_id)
info.set_channel_labels(labels)
outlet = pylsl.StreamOutlet(info)
outlet.wait_for_consumers(60)
time.sleep(0.1)
began, random = pylsl.local_clock(), np.random.default_rng(0)
for first in range(0, 120 * sfreq, 8):
    numbers = np.arange(first, first + 8)
    time.sleep(max(0, began + numbers[-1] / sfreq - pylsl.local_clock()))
    samples = np.column_stack([numbers, random.normal(4200, 20, (8, len(labels) - 1))])
    outlet.push_chunk(samples.astype("f4"), (began + numbers / sfreq).tolist())
