"""Keeps the fuzz targets alive without atheris: their seeds are read, and damaged seeds fail cleanly."""

import random

import pytest

from tests.fuzz import all_targets
from tests.fuzz.mutations import mutated

TARGETS = all_targets()


@pytest.mark.parametrize("name", TARGETS)
def test_seeds_and_a_few_mutations(name, tmp_path):
    if name == "xlsx":
        pytest.importorskip("openpyxl")
    target, draw = TARGETS[name], random.Random(1)
    for seed in target.seed_bytes():
        target.parse(seed, tmp_path)
        for _ in range(10):
            target.try_input(mutated(seed, target.words, draw), tmp_path)
