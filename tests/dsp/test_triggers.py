import numpy as np
import pytest

from rtbci.dsp.triggers import TriggerEdges
from rtbci.recording.events import trigger_events
from tests.support import pieces


@pytest.mark.parametrize("idle", [0, 0xFF00, -256, 0x1C0000])
@pytest.mark.parametrize("size", [1, 3, 100])
def test_each_code_is_found_once_however_the_channel_is_cut(idle, size):
    channel = np.array([9, 9, 0, 4, 4, 4, 7, 0, 0, 7]) + idle
    edges = TriggerEdges()
    found = [
        (number * size + at, code)
        for number, piece in enumerate(pieces(channel, [size]))
        for at, code in edges.process(piece)
    ]
    assert found == [(3, 4), (6, 7), (9, 7)]
    in_a_file = [(event.sample, event.text) for event in trigger_events(channel)]
    assert in_a_file == [(0, "9"), (3, "4"), (6, "7"), (9, "7")]


@pytest.mark.parametrize("channel", [[0, 769, 0, 770], [770, 769, 769, 770]])
def test_large_codes_keep_their_upper_bits(channel):
    assert TriggerEdges().process(np.array(channel)) == [(1, 769), (3, 770)]


def pulses(idle, values, first=30, width=5):
    """At 100 Hz, with a pulse every 1.5 s. A negative `first` starts within the first pulse."""
    channel = np.full(150 * len(values) + 150, float(idle))
    for number, value in enumerate(values):
        start = first + 150 * number
        channel[max(0, start) : start + width] = value
    return channel


def live_codes(channel, size):
    edges, numbers = TriggerEdges(100), np.arange(len(channel))
    parts = zip(pieces(channel, [size]), pieces(numbers, [size]), strict=True)
    return [code for part in parts for code in edges.process(*part)]


@pytest.mark.parametrize(
    ("idle", "values", "codes"),
    [
        (-8191999, [-8191998, -8191997, -8191996], [1, 2, 3]),
        (0x1C00FE, [0x1C00FF, 0x1C0100, 0x1C00FF], [1, 2, 1]),
        (0xFF00, [0xFF05, 0xFF07, 0xFF05], [5, 7, 5]),
        (65535, [5, 7, 512], [5, 7, 512]),
        (255, [254, 7, 7], [254, 7, 7]),
        (128, [129, 130, 129], [129, 130, 129]),
        (7, [3, 3, 9], [3, 3, 9]),
        (-1, [256, 7, 5], [256, 7, 5]),
        (0, [255, -1, 65535], [255, -1, 65535]),
    ],
)
@pytest.mark.parametrize("first", [-2, 2, 30, 120])
def test_a_return_to_any_idle_value_is_no_code(idle, values, codes, first):
    channel = pulses(idle, values, first)
    expected = [(max(0, first + 150 * number), code) for number, code in enumerate(codes)]
    for size in (1, 7, 1000):
        assert live_codes(channel, size) == expected[first < 0 :]
    in_a_file = [(event.sample, float(event.text)) for event in trigger_events(channel, 100)]
    assert in_a_file == expected


def test_brainamp_shows_each_change_of_the_port_for_one_sample():
    channel = np.full(600, -1.0)
    channel[[10, 13, 200, 203, 400, 403]] = 5, 0, 5, 0, 7, 0
    assert live_codes(channel, 9) == [(10, 5), (200, 5), (400, 7)]


@pytest.mark.parametrize("idle", [0, 255, -8191999])
def test_a_code_may_be_held_for_longer_than_rest(idle):
    added = idle if idle < 0 else 0
    channel = np.repeat([idle, added + 4, idle, added + 4, idle], [110, 400, 50, 400, 50])
    assert live_codes(channel, 9) == [(110, 4), (560, 4)]


def test_a_channel_that_holds_each_label_until_the_next_has_no_rest():
    channel = np.repeat([1, 2, 1, 2], [900, 300, 300, 300])
    assert live_codes(channel, 9) == [(900, 2), (1200, 1), (1500, 2)]


def test_a_change_of_the_status_bits_is_no_code():
    channel = pulses(0x1C0001, [0x1C0003, 0x1C0005, 0x1C0003])
    channel[100:] += 1 << 16
    assert live_codes(channel, 9) == [(30, 2), (180, 4), (330, 2)]
