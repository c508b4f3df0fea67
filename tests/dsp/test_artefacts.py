import numpy as np
import pytest
from scipy import signal

from rtbci.dsp.artefacts import artefact_at_end
from tests.support import noise


def eeg(sfreq, added=0.0, rows=slice(0, 3)):
    times = np.arange(8 * sfreq) / sfreq
    x = signal.lfilter([0.1], [1, -0.97], noise(8, len(times))) + 4200
    x += 30 * np.sin(2 * np.pi * 50 * times)
    x[rows, -sfreq // 2 :] += added
    return x


@pytest.mark.parametrize("sfreq", [128, 250, 1000])
def test_a_blink_and_a_clench_are_told_from_a_rhythm_and_from_one_bad_lead(sfreq):
    n = -(-sfreq // 2)
    blink, clench = 150 * np.hanning(n), noise(3, n, seed=1)
    rhythm = 15 * np.sin(2 * np.pi * 22 * np.arange(n) / sfreq)
    assert artefact_at_end(eeg(sfreq, blink), sfreq) == "blink"
    assert artefact_at_end(eeg(sfreq, clench), sfreq) == "clench"
    for harmless in (eeg(sfreq), eeg(sfreq, rhythm), eeg(sfreq, blink, 0), eeg(sfreq, np.nan)):
        assert artefact_at_end(harmless, sfreq) is None
