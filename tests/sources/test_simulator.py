import math

import numpy as np
import pytest
from scipy.signal import welch

from rtbci.core.markers import Marker
from rtbci.sources.base import SourceOptions
from rtbci.sources.registry import open_source


def seconds_of(address, seconds, cue=None, **options):
    source = open_source(address, SourceOptions(speed=0, **options))
    source.expect(["a", "b"])
    if cue:
        source.cue(Marker(0, cue))
    chunks = []
    while source.now() < seconds:
        chunks.append(source.read(math.inf).chunk.data)
    return np.concatenate(chunks, axis=1).astype(float), source.info


def test_it_looks_like_an_epoc():
    signal, info = seconds_of("sim:epoc", 60, mains=60)
    power = dict(zip(info.ch_names, welch(signal, 256, nperseg=256)[1], strict=True))
    assert signal.shape == (14, 60 * 256)
    assert signal.mean() == pytest.approx(4200, abs=20)
    assert power["T7"][3] > 5 * power["T7"][40]
    assert power["O1"][10] > 3 * power["O1"][6]
    assert power["T7"][60] > 5 * power["T7"][50]
    assert power["AF3"][2] > 2 * power["O1"][2]


def test_the_cap_has_62_channels_at_1000_hz():
    assert seconds_of("sim:neuroscan", 1)[0].shape == (62, 1000)


def test_without_an_effect_the_cue_changes_nothing():
    def differ(address):
        a, b = (seconds_of(address, 2, f"imagined:{label}")[0] for label in "ab")
        return (a != b).any()

    assert differ("sim:epoc")
    assert not differ("sim:epoc?effect=0")
