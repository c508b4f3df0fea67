import numpy as np
import pytest

from rtbci.dsp.triggers import TriggerEdges
from rtbci.formats.events import trigger_events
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
