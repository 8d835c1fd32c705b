import math

import pytest

from reliacore._core.phrases import how_often, how_often_range, range_text


@pytest.mark.parametrize(
    ("per_year", "text"),
    [
        (0.00125, "once in 800 years"),
        (0.4, "once in 2.5 years"),
        (0.9999, "once a year"),
        (1.004, "once a year"),
        (2.5, "2.5 times a year"),
        (12345.6, "12,346 times a year"),
        (1 / 123456, "once in 123,000 years"),
        (1 / 999999, "once in 1 million years"),
        (4e-10, "once in 2.5 billion years"),
        (1e-40, "once in 1e+40 years"),
        (0, "never"),
        (math.nan, ""),
    ],
)
def test_how_often(per_year, text):
    assert how_often(per_year) == text


def test_a_range_whose_ends_read_the_same_is_left_out():
    assert range_text(159.9, 160.2) == how_often_range(0.00125, 0.0012501) == ""
    assert range_text(150, 170) == "150 to 170"
    assert how_often_range(0.001, 0.002) == "once in 500 to 1,000 years"
    assert how_often_range(0.5, 2) == "0.5 to 2 times a year"
    assert how_often_range(0, 0.01) == "at most once in 100 years"
