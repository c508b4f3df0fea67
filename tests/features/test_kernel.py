"""What working in vectors could break: the edges of lanes and sets, and shared working memory."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import rtbci
from rtbci.features.kernel.features import all_features
from tests.features.test_window import assert_equals_the_definitions
from tests.support import noise


def mixed_channels(length):
    x = noise(19, length)
    x[1], x[4], x[9] = 0, np.round(x[4] / 15), 4200 + x[9].cumsum()
    x[12] *= 1e30
    return x


@pytest.mark.parametrize("length", [64, 333, 1100])
def test_a_channel_owes_nothing_to_its_neighbours_or_its_place(length):
    window = mixed_channels(length)
    alone = np.vstack([rtbci.window_features(row[None], 256) for row in window])
    for shift in range(9):
        together = rtbci.window_features(np.roll(window, shift, axis=0), 256)
        np.testing.assert_array_equal(together, np.roll(alone, shift, axis=0))


def test_a_call_owes_nothing_to_earlier_or_simultaneous_ones():
    windows = [mixed_channels(length) for length in (500, 64, 700, 128)]
    expected = [rtbci.window_features(window, 256) for window in windows]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda window: rtbci.window_features(window, 256), windows * 10))
    for result, wanted in zip(results, expected * 10, strict=True):
        np.testing.assert_array_equal(result, wanted)


@pytest.mark.parametrize("length", [509, 510, 511, 512, 513, 1020, 1021, 1022, 1023, 2500])
def test_lengths_at_the_edges_of_a_set(length):
    window = noise(2, length, seed=length)
    assert_equals_the_definitions(np.vstack([window[0].cumsum(), np.round(window[1] / 15)]), 500)


T = np.arange(500.0)
SHAPES = {
    "sine": 50 * np.sin(0.0731 * T + 0.3),
    "ramp": 3 + 0.37 * T,
    "decay": 100 * 0.99**T,
    "spike": np.where(T == 250, 80.0, 0),
    "only the last sample": np.where(T == 499, 80.0, 0),
    "faint on an offset": 1e5 + noise(500) / 200,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_windows_whose_embedding_is_nearly_singular(shape):
    assert_equals_the_definitions(SHAPES[shape][None], 1000)


def test_no_kind_of_array_is_compiled_for_again():
    window = noise(3, 128).astype(np.float32).astype(float)
    expected = rtbci.window_features(window, 256)
    read_only = np.frombuffer(window.tobytes()).reshape(window.shape)
    for kind in read_only, np.asfortranarray(window), window.astype(np.float32), window.tolist():
        np.testing.assert_array_equal(rtbci.window_features(kind, 256), expected)
    assert len(all_features.signatures) == 1


def test_the_tolerance_is_numpys_to_the_last_bit():
    for length in *range(64, 300), 499, 500, 1000, 1025, 8200:
        window = 4200 + noise(3, length, seed=length)
        features = rtbci.window_features(window, 256)
        np.testing.assert_array_equal(features[:, 0], [x.mean() for x in window])
        np.testing.assert_array_equal(features[:, 12], [x.std() for x in window])
