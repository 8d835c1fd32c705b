"""Keeps the fuzz targets alive without atheris: their seeds are read, and damaged seeds fail cleanly."""

import random

import pytest

from tests.fuzz import all_targets

TARGETS = all_targets()


@pytest.mark.parametrize("name", TARGETS)
def test_seeds_and_a_few_mutations(name, tmp_path):
    if name == "xlsx":
        pytest.importorskip("openpyxl")
    target, draw = TARGETS[name], random.Random(1)
    for seed in target.seed_bytes():
        target.parse(seed, tmp_path)
        for _ in range(10):
            start = draw.randrange(len(seed))
            word = draw.choice(["", *target.words]).encode()
            target.try_input(seed[:start] + word + seed[start + draw.randrange(9) :], tmp_path)
