import locale

import pytest

from rtbci.core.encodings import decode_text
from rtbci.core.errors import DataError


@pytest.fixture(autouse=True)
def _on_a_machine_without_a_code_page(monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: "utf-8")


@pytest.mark.parametrize(
    ("text", "page", "is_guess"),
    [
        ("café\n5 µV, süß", "cp1252", False),
        ("a\ntrès", "cp1252", True),
        ("a\nنعم لا", "cp1256", True),
    ],
)
def test_a_code_page_is_found_and_a_guess_is_said(text, page, is_guess):
    notices = []
    assert decode_text(text.encode(page), "file", notices) == text
    assert [f"as {page}, so line 2" in notice.message for notice in notices] == [True] * is_guess


def test_a_guess_without_a_listener_is_logged(caplog):
    decode_text("très".encode("cp1252"), "file")
    assert "was read as cp1252" in caplog.text


def test_an_ambiguous_code_page_is_asked_for(monkeypatch):
    content = "\n".join(["yes", "да", "нет"]).encode("cp1251")
    with pytest.raises(DataError, match=r'Line 2 .* "да" in cp1251 or .*RTBCI_ENCODING'):
        decode_text(content, "file")
    monkeypatch.setenv("RTBCI_ENCODING", "cp1251")
    assert decode_text(content, "file").split() == ["yes", "да", "нет"]


def test_the_code_page_of_the_machine_comes_first(monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: "cp1250")
    assert decode_text("čaj".encode("cp1250"), "file", []) == "čaj"
