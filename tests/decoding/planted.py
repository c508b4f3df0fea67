"""Simulated recordings of noise, with a known difference between the labels."""

import os
from importlib.util import find_spec

import numpy as np
import pytest

from rtbci.core.markers import Span, Trial
from rtbci.core.stream import StreamInfo
from rtbci.recording.recording import Design, Recording

SFREQ, LENGTH = 256, 384
NAMES = ("F3", "F4", "C3", "C4", "P3", "P4")
TIMES = np.arange(LENGTH) / SFREQ


def needs(library, extra):
    if find_spec(library) is None:
        reason = f'needs {library}: pip install ".[{extra}]"'
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def rhythm(hertz, random):
    return 30 * np.sin(2 * np.pi * hertz * TIMES + random.uniform(0, 2 * np.pi))


def nothing(epoch, rank, random):
    pass


def everywhere(epoch, rank, random):
    epoch += rank * rhythm(20, random)


def coupling(epoch, rank, random):
    """Every channel has the same power in both classes."""
    epoch[:4] += np.outer([1, -1, 1, -1] if rank else [1, 1, -1, -1], rhythm(11, random))


def burst(epoch, rank, random):
    epoch[2, 256:320] += 3 * rank * rhythm(20, random)[:64]


def frequency(epoch, rank, random):
    epoch[2] += rhythm(10 + 9 * rank, random)


def alpha(epoch, rank, random):
    epoch[2] += rank * rhythm(11, random)


def waveform(epoch, rank, random):
    epoch[:3] += (2 * rank - 1) * 30 * np.sin(2 * np.pi * 10 * TIMES)


def in_blocks(labels, n_trials, seed=0):
    random = np.random.default_rng(seed)
    blocks = (random.permutation(np.repeat(labels, 4)) for _ in range(n_trials))
    return [str(label) for block in blocks for label in block][:n_trials]


def planted(effect, order=40, seed=0, names=NAMES, subject="s", phase="imagined", change=None):
    """Each trial is a rest and an imagined phase. `order` is the labels, or how many of a and b."""
    labels = in_blocks(["a", "b"], order, seed) if isinstance(order, int) else order
    random, trials = np.random.default_rng(seed), []
    signal = random.normal(0, 10, (len(names), (2 * len(labels) + 1) * LENGTH))
    for index, label in enumerate(labels):
        onset = (2 * index + 1) * LENGTH
        phases = {"rest": Span(onset - LENGTH, onset), "imagined": Span(onset, onset + LENGTH)}
        trials.append(Trial(index, label, phases))
        span = phases[phase]
        effect(signal[:, span.start : span.stop], sorted(set(labels)).index(label), random)
    signal = change(signal) if change else signal
    info = StreamInfo.describe(f"run{seed}", SFREQ, names, simulated=True)
    return Recording(
        info, signal.shape[1], lambda a, b: signal[:, a:b].copy(), trials, design=Design(subject)
    )
