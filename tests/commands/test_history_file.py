"""history.csv on its own: what is written reads back, wherever a kill has cut it."""

import csv
import json
import math

import numpy as np
import pandas as pd
import pytest

from deap_trust_scripts.history_file import HistoryFile

NAMES = ["teeth", '=ratio\n"in, out"']
HEADER = ["evaluation", "teeth", '\'=ratio\n"in, out"', "f1", "f2", "violation", "generation", "info"]


def frame(first, count, n_obj=2, info=None):
    numbers = np.arange(first, first + count)
    columns = {"x1": numbers * 1.0, "x2": numbers / 3, **{f"f{m + 1}": numbers / 7 for m in range(n_obj)}}
    return pd.DataFrame({**columns, "violation": 0.0, "generation": first, "info": [info] * count}, numbers)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "history.csv"


def opened(path):
    return HistoryFile(path, path.with_name("state.npz"), NAMES, integers=np.array([True, False]))


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_numbers_and_info_read_back_exactly(path):
    info = {"=note": "=1+1\r\nzwölf", "field": np.eye(2), "worst": math.inf, "stray": "\udc80"}
    opened(path)(frame(0, 2, info=info))
    header, _, last = rows(path)
    assert header == HEADER and last[:2] == ["1", "1"]
    assert list(map(float, last[2:7])) == [1 / 3, 1 / 7, 1 / 7, 0, 0]
    assert last[7].startswith("{") and json.loads(last[7]) == {**info, "field": [[1, 0], [0, 1]]}


def test_a_file_cut_anywhere_past_the_saved_state_is_completed(path):
    history = opened(path)
    history(frame(0, 2))
    saved = path.stat().st_size
    history(frame(2, 2))
    whole = path.read_bytes()
    for size in range(saved, len(whole) + 1, 7):
        path.write_bytes(whole[:size])
        opened(path)(frame(2, 2))
        assert path.read_bytes() == whole


@pytest.mark.parametrize("resumed", [False, True])
def test_lines_from_before_the_first_success_gain_the_objectives(path, resumed):
    history = opened(path)
    history(frame(0, 2, n_obj=0, info={"why": "a, b"}))
    (opened(path) if resumed else history)(frame(2, 1))
    header, *lines = rows(path)
    assert header == HEADER and [line[3] for line in lines] == ["nan", "nan", str(2 / 7)]
    assert {len(line) for line in lines} == {len(HEADER)} and json.loads(lines[0][-1]) == {"why": "a, b"}


def test_a_history_that_begins_late_says_so(path):
    with pytest.warns(UserWarning, match="lacks 40 of"):
        opened(path)(frame(40, 2))
    assert [line[0] for line in rows(path)[1:]] == ["40", "41"]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n1,", "\n9,").encode(),
        lambda text: f"{text}total,3\n".encode(),
    ],
    ids=["semicolons", "utf-16", "sorted", "totals"],
)
def test_a_file_that_a_spreadsheet_has_changed_is_refused_and_left_alone(path, change):
    opened(path)(frame(0, 3))
    path.write_bytes(changed := change(path.read_text()))
    with pytest.raises(ValueError, match="history.csv has been changed"):
        opened(path)
    assert path.read_bytes() == changed


def test_a_large_file_is_announced(path):
    with pytest.warns(UserWarning, match="about 4.0 GB"):
        opened(path).warn_if_large(100_000_000)
