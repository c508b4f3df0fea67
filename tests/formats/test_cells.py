import numpy as np
import pytest

from rtbci.formats.tables.cells import to_seconds


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("9:00:01", 32401),
        (" 09:00:01,25", 32401.25),
        ("1970-01-02 9:00:01.5", 86400 + 32401.5),
        ("1970-01-02T09:00:01.123456000Z", 86400 + 32401.123456),
        ("1970-01-02T10:00:01+01:00", 86400 + 32401),
        ("1970-01-02 10:00:01.25 +0100", 86400 + 32401.25),
        ("25:00:00", np.nan),
        ("noon", np.nan),
        ("", np.nan),
    ],
)
def test_clock_times(cell, seconds):
    np.testing.assert_allclose(to_seconds([cell]), [seconds], rtol=0, atol=1e-7)
