"""Keeps the fuzz targets alive without atheris: their seeds are read, and damaged seeds fail cleanly."""

import random

import numpy as np
import pytest

from tests.fuzz import all_targets
from tests.fuzz.mutations import mutated

pytestmark = pytest.mark.filterwarnings("ignore::reliacore.InputWarning", "error::RuntimeWarning")

TARGETS = all_targets()


@pytest.mark.parametrize("name", TARGETS)
def test_seeds_and_a_few_mutations(name, tmp_path):
    target, draw = TARGETS[name], random.Random(1)
    if target.needs:
        with np.printoptions():  # which importing WNTR changes
            pytest.importorskip(target.needs)
    for seed in target.seed_bytes():
        target.parse(seed, tmp_path)
        for _ in range(2 if target.needs else 10):  # another library's parser is slow
            target.try_input(mutated(seed, target.words, draw), tmp_path)
