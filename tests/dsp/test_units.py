import numpy as np
import pytest

from rtbci.core.stream import microvolts_in
from rtbci.dsp.units import unit_doubt
from tests.support import noise

EEG = noise(6, 1000)


@pytest.mark.parametrize("claimed", ["uV", "mV", "V", ""])
@pytest.mark.parametrize("true", ["uV", "mV", "V"])
def test_the_true_unit_is_named(claimed, true):
    signal = EEG / microvolts_in(true) * (microvolts_in(claimed) or 1)
    doubt = unit_doubt(signal, 250, claimed)
    if true == (claimed or "uV"):
        assert doubt is None
    else:
        assert f"Give --unit {true};" in doubt.notice("amp").message


def test_counts_show_by_their_unit_or_their_size():
    assert unit_doubt(EEG.round(), 250, "INT_16").likely is None
    assert unit_doubt((EEG * 40).round(), 250, "").likely is None
    assert unit_doubt(EEG.round(), 250, "") is None


def test_dead_or_open_leads_are_no_matter_of_units():
    mostly_flat = EEG * (np.arange(6) < 2)[:, None]
    for signal in (mostly_flat, 0 * EEG, np.nan * EEG, 187_500 * np.sign(EEG)):
        assert unit_doubt(signal, 250, "microvolts") is None
