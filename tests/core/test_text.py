from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.core.encodings import decode_text
from rtbci.core.errors import StorageError
from rtbci.core.files import staged
from rtbci.core.text import file_name, from_cell, printable, to_cell


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_encodings_and_line_ends(encoding):
    assert decode_text("a ŋ\r\nنعم\r".encode(encoding), "file") == "a ŋ\nنعم\n"


@given(st.text("'=+-@1.a"))
def test_cells_read_back_and_are_never_formulas(text):
    assert from_cell(to_cell(text)) == text
    assert not to_cell(text).startswith(("=", "@"))


@pytest.mark.parametrize("text", ["../x", "CON", "a/b\\c", "", "..", "=1+1", "<script>"])
def test_a_file_name_stays_in_its_folder(text):
    name = file_name(text)
    assert Path("folder", name).resolve().parent == Path("folder").resolve()
    assert name.upper() != "CON"


def test_control_codes_do_not_reach_the_terminal():
    assert printable("a\x1b[2J\n") == "a\\x1b[2J\n"


def test_an_interrupted_file_leaves_nothing(tmp_path):
    def write_half():
        with staged(tmp_path / "out.txt") as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert not list(tmp_path.iterdir())


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "out.txt").write_text("old")
    with pytest.raises(StorageError, match="never overwrites"), staged(tmp_path / "out.txt"):
        pass
    assert (tmp_path / "out.txt").read_text() == "old"
