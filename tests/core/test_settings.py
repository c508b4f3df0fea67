import re
from pathlib import Path

import pytest

from rtbci.core.errors import DataError
from rtbci.decoding.recipe import load_recipe
from rtbci.paradigm.library import load_paradigm

PARADIGM = """layout = "karaone"
follow = false
pause_seconds = 1.5
prompts = ["Café", {label = "NO", text = "Others"}]
phases = [{name = "imagined", seconds = 2.5}]
[tasks]
Mine = {Drink = ["Café"], rest = "others"}
"""
KEYS = r"\b(layout|follow|pause_seconds|prompts|label|text|phases|name|seconds|tasks)\b"


def loaded(load, content):
    Path("own.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load("own.toml")


@pytest.mark.parametrize(
    "saved",
    [
        *(PARADIGM.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        re.sub(KEYS, lambda key: key[0].upper(), PARADIGM),
        re.sub("karaone|false|imagined|others", lambda word: word[0].title(), PARADIGM),
        PARADIGM.replace(".5", ",5"),
        PARADIGM.replace('"karaone"', "“karaone”"),
        f"Our second study (2024)\n\n{PARADIGM}",
    ],
)
def test_a_paradigm_as_people_save_it(saved):
    paradigm = loaded(load_paradigm, saved)
    assert paradigm == loaded(load_paradigm, PARADIGM)
    assert paradigm.classes_in_task("Mine") == {"Café": "Drink", "NO": "rest"}


def test_a_recipe_in_capitals():
    text = '[filter]\nband = [8, 30]\n[features]\nkind = "effective"\n[classifier]\nkind = "hanman"'
    assert loaded(load_recipe, text.upper()) == loaded(load_recipe, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Layout = 'feis'\n{PARADIGM}", "layout a second time"),
        (f"repeats 5\n{PARADIGM}", "line 1"),
        (PARADIGM.replace("1.5", "1,500"), "line 3"),
        (f"repeats = 2\nbreak_every = many\n{PARADIGM}", "line 2"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
    ids=range(5),
)
def test_what_is_unclear_is_refused(text, message):
    with pytest.raises(DataError, match=message):
        loaded(load_paradigm, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('classifier = {kind = "svm", kernal = "rbf"}', "r.kernal is not a known key (kernel"),
        ('classifier.kind = "cnn"', "classifier.kind: should be one of 'random-forest', "),
        ("classifier.trees = 5", "classifier.kind is missing"),
    ],
)
def test_a_mistake_is_named_as_the_file_has_it(text, message):
    with pytest.raises(DataError, match=re.escape(message)):
        loaded(load_recipe, f'features.kind = "effective"\n{text}')
