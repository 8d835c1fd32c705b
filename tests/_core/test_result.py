import dataclasses
import json
import pickle

import pytest

from reliacore import Result
from reliacore._core.result import exact_result

ESTIMATE = Result(0.75, 0.25, "estimate", (0.2, 0.3), "crude", 0.5, 0.025, 0.19, 3000, 7, False, "a <limit>")


def test_a_result_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        ESTIMATE.reliability = 1


def test_it_survives_pickle_and_json():
    assert pickle.loads(pickle.dumps(ESTIMATE)) == ESTIMATE
    fields = json.loads(json.dumps(ESTIMATE.to_dict()))
    assert fields == ESTIMATE.to_dict()
    assert Result(**{**fields, "interval": tuple(fields["interval"])}) == ESTIMATE


def test_an_exact_result_has_equal_ends_and_never_passes_one():
    assert exact_result(1 + 2**-52, 1e-30, "exact", 0) == Result(
        1.0, 1e-30, "exact", (1e-30, 1e-30), "exact", 0
    )
    assert exact_result(0.0, 1 + 2**-52, "exact", 0).interval == (1.0, 1.0)


def test_the_text_says_how_far_the_number_can_be_trusted():
    assert "interval" not in str(exact_result(0.75, 0.25, "exact", 0))
    assert "95% interval   0.2 to 0.3 for the unreliability" in str(ESTIMATE)
    assert "guaranteed bounds" in str(dataclasses.replace(ESTIMATE, kind="bounds"))
    assert "less precise than was asked" in repr(ESTIMATE)


def test_leading_nines_do_not_use_up_the_digits():
    assert " 0.99999999876544\n" in str(
        dataclasses.replace(ESTIMATE, reliability=1 - 1.23456e-9, unreliability=1.23456e-9)
    )


def test_rounding_noise_is_not_printed():
    exact = dataclasses.replace(ESTIMATE, kind="exact", reliability=0.9 * 0.9, unreliability=0.19)
    assert " 0.81\n" in str(exact)


def test_html_is_escaped():
    assert ">a &lt;limit&gt;</td>" in ESTIMATE._repr_html_()
