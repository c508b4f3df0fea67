import runpy
from pathlib import Path

import pytest

from tests.decoding.planted import needs

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SAYS = {
    "mne_to_verdict.py": "Above chance on simulated data",
    "moabb_dataset.py": "chance 0.50",
    "own_cues.py": " of 16 right",
    "pyriemann_live.py": " of 16 right",
}


@pytest.mark.filterwarnings("ignore:::moabb")
@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_it_runs(name, capsys, monkeypatch, tmp_path):
    if "moabb" in name:
        needs("moabb", "moabb")
        monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))  # MOABB writes to MNE's settings.
    monkeypatch.setattr("sys.argv", [name])
    runpy.run_path(str(EXAMPLES / name))
    assert SAYS[name] in capsys.readouterr().out
