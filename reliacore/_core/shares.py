"""Limits that are handed down to the steps of a call, and their names in messages."""

_UNITS = ("bytes", "kB", "MB", "GB", "TB")


class Share(float):
    """Seconds or bytes for one step. It remembers the user's own limit, which is the one to name to them.

    It may be passed to any function as its ``time_limit`` or ``memory_limit``.
    """

    whole: float | None  # None if the user gave none


def part_of(limit: float | None, amount: float) -> Share:
    """Return `amount` as a share of `limit`, which may itself be a share."""
    share = Share(amount)
    share.whole = whole_of(limit)
    return share


def whole_of(limit: float | None) -> float | None:
    return limit.whole if isinstance(limit, Share) else limit


def time_limit_text(limit: float | None) -> str:
    whole = whole_of(limit)
    return "the time allowed by default" if whole is None else f"the time limit of {whole:g} s"


def size_text(size: float) -> str:
    """Bytes as they were probably typed: both 2e9 and the command line's 2GB, which is 2**31, read 2 GB."""
    texts = []
    for base in (1000, 1024):
        power = max(power for power in range(len(_UNITS)) if base**power <= max(size, 1))
        texts += [(size / base**each, _UNITS[each]) for each in range(power, min(power + 2, len(_UNITS)))]
    round_ones = [text for text in texts if abs(float(f"{text[0]:.4g}") / text[0] - 1) < 1e-7]
    number, unit = min(round_ones, key=lambda text: len(f"{text[0]:.4g}"), default=texts[0])
    return f"{number:.4g} {unit}"
