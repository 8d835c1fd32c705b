import itertools
import math

from reliacore._core.display import Rows, Summary


def test_text_is_aligned_and_leaves_out_what_is_empty():
    rows = Rows(["name", "share", "unknown"], [("서울", "5%", math.nan), ("a - b", "12.5%", None)], total=5)
    summary = Summary("Title", [("mean", 1 / 3), ("seed", None)], [rows, Rows(["none"], [])], ["", "A note."])
    assert summary.text().split("\n") == [
        *("Title", "mean  0.333333", ""),
        *("name   share", "서울      5%", "a - b  12.5%", "... and 3 more", ""),
        "A note.",
    ]


def test_only_the_first_rows_are_read():
    endless = Rows(["number"], ([number] for number in itertools.count()), total=10**6)
    assert Summary("", tables=[endless]).text().endswith("9\n... and 999,990 more")


def test_names_stay_text():
    name = "<b>&\x1b[2J"
    summary = Summary(name, [(name, name)], [Rows([name], [[name]])], [name])
    assert summary.html().count(r"&lt;b&gt;&amp;\x1b[2J") == summary.text().count(r"<b>&\x1b[2J") == 6
