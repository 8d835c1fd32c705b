"""Storm's explicit DRN files."""

import math
import re
from array import array
from functools import lru_cache

import numpy as np

from reliacore._core.errors import InputError
from reliacore.io.formats.chain_file import (
    ChainBuilder,
    FilledLines,
    is_discrete,
    parse_rate,
    parse_reward,
    parse_whole,
)
from reliacore.io.text.decoding import Text
from reliacore.io.text.display import quoted

_STATE = re.compile(r"state\s+(\S+)\s*(?:!(\S*)\s*)?(?:\[([^\]]*)\])?(.*)", re.DOTALL)
_ACTION_REWARDS = re.compile(r"\[([^\]]*)\]\s*(?://.*)?$")
_LABEL = re.compile(r'"([^"]*)"|(//.*)|(\S+)')
_EXIT_TOLERANCE = 1e-4  # Storm may print only six digits


def parse_drn(text: Text, discrete: bool | None) -> ChainBuilder:
    with FilledLines(text, "//") as lines:
        header = _read_header(lines)
        discrete = is_discrete(header["type"], discrete)
        builder = ChainBuilder(parse_whole(header["nr_states"], "@nr_states"), discrete)
        rewards = _Rewards(header.get("reward_models", "").split())
        _read_states(lines, builder, rewards)
        rewards.add_to(builder)
    return builder


class _Rewards:
    """The lists in brackets after states and actions, with a number for each reward model."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._states, self._by_action, self._values = array("q"), array("b"), array("d")
        self._width: int | None = None
        self._parsed = lru_cache(1024)(lambda text: [parse_reward(word.strip()) for word in text.split(",")])

    def read(self, text: str | None, state: int, by_action: bool) -> None:
        if text and not text.isspace():
            values = self._parsed(text)
            if self._width not in (None, len(values)):
                raise InputError(f"expected {self._width} rewards, as above, not {len(values)}")
            self._width = len(values)
            if any(values):
                self._states.append(state)
                self._by_action.append(by_action)
                self._values.extend(values)

    def add_to(self, builder: ChainBuilder) -> None:
        """An action earns its reward each time that its state makes a transition."""
        if self._width is None:
            return
        names = self._names
        if not len(names) == len(set(names)) == self._width:  # one with no name leaves no mark in the header
            names = ["reward"] if self._width == 1 else [f"reward{n + 1}" for n in range(self._width)]
        states, by_action = np.array(self._states, dtype=np.intp), np.array(self._by_action, dtype=bool)
        paces = np.ones(builder.size) if builder.discrete else builder.total_rates()
        for name, values in zip(names, np.reshape(self._values, (-1, self._width)).T, strict=True):
            with np.errstate(over="ignore", invalid="ignore"):
                by_transition = np.bincount(states, values * by_action, builder.size) * paces
            builder.add_reward(
                name, np.bincount(states, values * ~by_action, builder.size).astype(float), False
            )
            builder.add_reward(name, by_transition, True)


def _read_header(lines: FilledLines) -> dict[str, str]:
    header: dict[str, str] = {}
    key = None
    while (line := lines.next("@model")) != "@model":
        if line.startswith("@"):
            key, _, value = line[1:].partition(":")
            header[key := key.strip()] = value.strip()
        elif key is None:
            raise InputError(f"expected a header such as '@type: CTMC', not {quoted(line)}")
        else:
            header[key] = line
        if key in ("parameters", "placeholders") and header[key]:
            raise InputError("the model has parameters: give them values, and export it again")
    for needed in ("type", "nr_states"):
        if needed not in header:
            raise InputError(f"@{needed} must come before @model")
    return header


def _read_states(lines: FilledLines, builder: ChainBuilder, rewards: _Rewards) -> None:
    state, actions, first_entry, exit_rate = -1, 0, 0, None
    for line in lines:
        if line.startswith("state") and (match := _STATE.fullmatch(line)):
            _check_exit_rate(state, exit_rate, sum(builder.rates[first_entry:]))
            state, actions, first_entry = state + 1, 0, len(builder.rates)
            if builder.state(match[1]) != state:
                raise InputError(f"expected state {state}, as states must come in order, not {match[1]}")
            exit_rate = None if match[2] is None else parse_rate(match[2])
            rewards.read(match[3], state, False)
            for label in _LABEL.finditer(match[4]):
                if not label[2]:
                    builder.labels.setdefault(label[3] or label[1], []).append(state)
        elif state < 0:
            raise InputError(f"expected 'state 0', not {quoted(line)}")
        elif line.startswith("action"):
            if (actions := actions + 1) > 1:
                raise InputError(f"state {state} has a choice of actions, so this is not a Markov chain")
            if listed := _ACTION_REWARDS.search(line):
                rewards.read(listed[1], state, True)
        else:
            target, colon, rate = line.partition(":")
            if not colon:
                raise InputError(f"expected a state, an action or 'target : rate', not {quoted(line)}")
            builder.add(state, target.rstrip(), rate.lstrip())
    if state + 1 != builder.size:
        raise InputError(f"the file has {state + 1:,} states, but @nr_states is {builder.size:,}")
    _check_exit_rate(state, exit_rate, sum(builder.rates[first_entry:]))


def _check_exit_rate(state: int, declared: float | None, total: float) -> None:
    if declared is not None and not math.isclose(declared, total, rel_tol=_EXIT_TOLERANCE):
        raise InputError(
            f"state {state}, above, has the exit rate {declared:g}, but its rates sum to {total:g}"
        )
