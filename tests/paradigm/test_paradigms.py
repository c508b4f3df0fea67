from collections import Counter
from pathlib import Path

import pytest

from rtbci.core.errors import DataError, UsageError
from rtbci.paradigm.schedule import block_size, prompt_order
from rtbci.paradigm.schema import find_task, load_paradigm
from tests.support import write_paradigm


@pytest.mark.parametrize(("name", "block", "total"), [("yes-no", 8, 40), ("karaone", 11, 132)])
def test_every_block_holds_every_prompt_equally_often(name, block, total):
    paradigm = load_paradigm(name)
    order = prompt_order(paradigm, 3)
    assert (block_size(paradigm), len(order)) == (block, total)
    for start in range(0, total, block):
        counts = Counter(order[start : start + block])
        assert counts == dict.fromkeys(paradigm.labels, block // len(paradigm.labels))


def test_the_seed_fixes_the_order_and_trials_takes_its_start():
    paradigm = load_paradigm("feis")
    assert prompt_order(paradigm, 1, 20) == prompt_order(paradigm, 1)[:20]
    assert prompt_order(paradigm, 1) != prompt_order(paradigm, 2)


def test_a_task_is_found_by_its_labels():
    assert find_task("backness", {"goose", "p"}, {}) == {"goose": "back", "fleece": "front"}
    assert Counter(find_task("nasal", {"gnaw"}, {}).values()) == {"nasal": 4, "other": 7}
    with pytest.raises(UsageError, match="Their tasks: consonant"):
        find_task("voiced", {"gnaw"}, {})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"text": "repeat = 3"}, "repeat is not a known key"),
        ({"text": "layout = feis"}, "line 4"),
        ({"prompts": '["a", "a"]'}, "a more than once"),
        ({"imagined": -1}, "phases #2.seconds"),
        ({"text": 'tasks.t = {x = ["a"], y = ["c"]}'}, "names c"),
    ],
)
def test_a_wrong_file_names_its_fault(options, message):
    with pytest.raises(DataError, match=message):
        load_paradigm(write_paradigm(**options))


def test_a_file_saved_by_notepad():
    clean = write_paradigm(prompts='["ŋ", "بله"]')
    Path("saved").mkdir()
    Path("saved/own.toml").write_text(clean.read_text("utf-8"), "utf-16", newline="\r\n")
    assert load_paradigm("saved/own.toml") == load_paradigm(clean)
