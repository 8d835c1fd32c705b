"""Changes to whole tokens and lines. They keep a file readable, so they reach further than changed bytes."""

import re

TOKEN = re.compile(rb"[\w.+%\x80-\xff-]+|\s+|.", re.DOTALL)
HARD_NUMBERS = "0 -0 1 -1 2 0.5 1.0000000000000002 0.99999999999999999999 1e308 1e309 5e-324 1e-400 inf nan"
HARD_NUMBERS += " 1e99999999999999999999 2147483647 2147483648 4294967296 18446744073709551616 1_0 0x1 ² ٣"
HARD_TOKENS = [
    "",
    " ",
    "\r",
    "\ufeff",
    "\u2028",
    "😀",
    "9" * 400,
    "9" * 5000,
    "0." + "9" * 400,
    *HARD_NUMBERS.split(),
]


def with_each_hard_token(seeds):
    """Put each hard token in the place of each number. Chance would take long to try them all."""
    for tokens in (TOKEN.findall(seed) for seed in seeds):
        for place, token in enumerate(tokens):
            for hard in HARD_TOKENS if token[:1].isdigit() else ():
                yield b"".join([*tokens[:place], hard.encode(), *tokens[place + 1 :]])


def mutated(data, words, draw):
    if draw.random() < 0.3:
        return _with_other_lines(data, draw)
    tokens = TOKEN.findall(data) or [b""]
    wanted = draw.choice([bytes.isdigit, bytes.isdigit, bytes.isalnum, len])
    place = draw.choice([at for at, token in enumerate(tokens) if wanted(token[:1])] or range(len(tokens)))
    token = draw.choice(draw.choice([tokens, words or tokens, HARD_TOKENS]))
    old, new = tokens[place], token.encode() if isinstance(token, str) else token
    tokens[place] = draw.choice([new, new, new, old + new, new + old])
    return b"".join(tokens)


def _with_other_lines(data, draw):
    """One line is dropped, repeated elsewhere or moved."""
    lines = data.splitlines(keepends=True) or [b""]
    place, drop, repeat = draw.randrange(len(lines)), *draw.choice([(1, 0), (0, 1), (1, 1)])
    line = lines.pop(place) if drop else lines[place]
    if repeat:
        lines.insert(draw.randint(0, len(lines)), line)
    return b"".join(lines)
