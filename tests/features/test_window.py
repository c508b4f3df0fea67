"""The kernel against the definitions in antropy and SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbci
from rtbci.core.errors import DataError
from rtbci.dsp.filters import BandPass
from tests.support import noise


def assert_equals_the_definitions(window, sfreq):
    ours = rtbci.window_features(window, sfreq)
    theirs = rtbci.window_features(window, sfreq, engine="antropy")
    # Rounding is all that is left of a value that is truly 0, such as a symmetric window's skew.
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-11)


@pytest.mark.parametrize("filtered", [False, True], ids=["raw", "filtered"])
@pytest.mark.parametrize("path", ["feis/01", "motor-imagery/S001R14.edf"])
def test_real_eeg(data, path, filtered):
    recording = rtbci.read(data / path)
    signal = recording.load(0, 4000)
    if filtered:
        signal = BandPass((0.5, 50), 4, recording.sfreq, len(signal)).process(signal)
    for start, length in (0, 64), (300, 80), (512, 128), (1000, 251), (2000, 500), (3000, 1000):
        assert_equals_the_definitions(signal[:, start : start + length], recording.sfreq)


KINDS = {
    "white": lambda x: x,
    "walk": lambda x: x.cumsum(axis=1),
    "offset": lambda x: 4200 + np.round(x / 0.128205) * 0.128205,
    "tied": lambda x: np.round(x / 15),
    "two values": lambda x: np.where(x > 0, 1.0, -1.0),
    "railed": lambda x: np.clip(x, -10, 10),
    "volts": lambda x: x * 1e-6,
}


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=25)
@given(length=st.integers(64, 1000), seed=st.integers(0, 1000))
def test_generated_windows(kind, length, seed):
    assert_equals_the_definitions(KINDS[kind](noise(2, length, seed=seed)), 256)


@pytest.mark.parametrize("length", [64, 65, 127, 128, 129, 191, 193, 999, 1000])
def test_lengths_at_the_edges_of_a_word(length):
    assert_equals_the_definitions(np.round(noise(3, length, seed=length)), 500)


def test_distances_that_equal_the_tolerance():
    """The deviation is exactly 5, so the tolerance is 1, where `<` and `<=` part."""
    values = np.array([-7.0, 7, -1, 1, 0, 0, -6, 6, -8, 8, 0, 0] * 10)
    window = np.random.default_rng(0).permutation(values)[None]
    assert 0.2 * window.std() == 1
    assert_equals_the_definitions(window, 256)


def test_a_flat_channel_is_reported_and_finite(caplog):
    features = rtbci.window_features(np.vstack([noise(1, 128), np.full(128, 4200.1)]), 256)
    assert "rows: 1" in caplog.text
    assert features[1, 18] == math.log(126 * 125 / 2)
    assert not features[1, [12, 14, 15, 17, 19, 23, 24, 26]].any()


@pytest.mark.parametrize(
    ("window", "message"),
    [(np.full((2, 64), np.nan), "NaN"), (noise(128), "shape"), (noise(128, 14), "64 to")],
)
def test_a_wrong_window_is_refused(window, message):
    with pytest.raises(DataError, match=message):
        rtbci.window_features(window, 256)
