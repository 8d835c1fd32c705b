"""Tells Windows code pages apart. A file does not mark its code page, so callers report the guess.

docs/methods/readers.md says why no library does this, and bench/bench_readers.py compares the two that could.
"""

import re
from collections.abc import Callable

_SAMPLE_WORDS = 500  # distinct words that are judged, which bounds the time
_HIGH_WORD = re.compile(rb"(?<![@-\xff])[@-~]*[\x80-\xff][@-\xff]*")
_SIGNS = "€£¥°±µ×§©®–—‘’‚“”„«»…•·\xa0"
_SIGNS_BESIDE_LETTERS = "°–—‘’“”„«»…·\xa0®"
# The bytes of the Central European č ć ř ň ě ů ő ń ś are the Western è æ ø ò ì ù õ ñ œ. In the wrong code
# page, they stand where its languages seldom put them: Èakovec for Čakovec, and Genčve for Genève.
_ODD_IN_WESTERN = re.compile(
    r"(?<!j)[èæøò][aeiouáéíóú]|[aeáéíý][èæøò]|o[èæ]|iæ|[ìù]\w|õ(?!e)|ñ(?![aeiouáéíóú])|œ[cl]|[šž]"
)
_ODD_IN_CENTRAL = re.compile(r"(?<![aeiouyáéíóúýěůąęr])[čćřň](?![aeiouáéíóúě])|[ĺŕ]|ăo|őe|ń[aeiou]")


def _double_byte(*common: tuple[int, int], lowest_trail: int) -> Callable[[str, str], bool]:
    """Return a test of whether a word keeps to the `common` ranges, where everyday characters lie."""

    def plausible(word: str, code_page: str) -> bool:
        codes = [int.from_bytes(char.encode(code_page, "replace"), "big") for char in word if char > "\x7f"]
        if lowest_trail < 0x80 and len(codes) == 1 and len(word) > 1:
            return False  # likelier an accented Latin letter and the ASCII letter after it
        return all(
            code & 0xFF >= lowest_trail and any(low <= code <= high for low, high in common) for code in codes
        )

    return plausible


def _latin(word: str, code_page: str) -> float:
    odd = _ODD_IN_WESTERN if code_page == "cp1252" else _ODD_IN_CENTRAL
    return _is_latin(word) * (0.875 if odd.search(word.lower()) else 1.0)


def _is_latin(word: str) -> bool:
    if not any(char.isalpha() and char != "µ" for char in word):
        return all(char.isascii() or char in _SIGNS for char in word)
    accented = [char for char in word if not char.isascii() and char not in _SIGNS_BESIDE_LETTERS]
    return (
        all(char.isalpha() and char not in "ºªŸ" for char in accented)
        and (len(accented) < len(word) or len(word) == 1)
        and not re.search(r"[^\0-\x7f]{4}", word)
    )


def _cyrillic(word: str, code_page: str) -> bool:
    letters = re.fullmatch(r"(?:[А-яЁёЄєІіЇїҐґ«»–—_\xa0]+№?|№)", word)
    return bool(letters) and not re.search("[а-я][А-Я]", word)


def _korean(word: str, code_page: str) -> float:
    """Chinese read as Korean is full of syllables that real names seldom have."""
    # Unicode orders syllables by 19 initials, then 21 vowels, then 28 finals.
    syllables = [ord(char) - ord("가") for char in word if "가" <= char <= "힣"]
    rare = sum(
        syllable // (21 * 28) in _TENSE_INITIALS
        or syllable // 28 % 21 in _RARE_VOWELS
        or syllable % 28 not in _COMMON_FINALS
        for syllable in syllables
    )
    if not _in_korean_ranges(word, code_page):
        return 0.0
    # Everyday words count for a little more than in Chinese, so that they outweigh an odd one.
    return 0.75 if 2 * rare >= len(syllables) > 0 else 1.125 if len(syllables) > 1 else 1.0


def _chinese(word: str, code_page: str) -> float:
    """A name may hold a character of the second, rarer level."""
    if _in_first_level(word, code_page):
        return 1.0
    return 0.5 if _in_both_levels(word, code_page) else 0.0


# Positions in Unicode's lists of initials, vowels and finals.
_TENSE_INITIALS = (1, 4, 8, 10, 13)
_RARE_VOWELS = (3, 10, 15)
_COMMON_FINALS = (0, 1, 4, 8, 16, 17, 21)
# Punctuation, and then the Hangul of KS X 1001, or the first or both levels of GB 2312.
_in_korean_ranges = _double_byte((0xA1A1, 0xA3FE), (0xB0A1, 0xC8FE), lowest_trail=0xA1)
_in_first_level = _double_byte((0xA1A1, 0xA3FE), (0xB0A1, 0xD7F9), lowest_trail=0xA1)
_in_both_levels = _double_byte((0xA1A1, 0xA3FE), (0xB0A1, 0xF7FE), lowest_trail=0xA1)


# Each scores a word: about 1 if it is plausible, 0 if not. Where several fit equally well,
# the earlier one is taken.
_CODE_PAGES: dict[str, Callable[[str, str], float]] = {
    "cp1252": _latin,
    "cp949": _korean,
    "cp1250": _latin,
    "cp932": _double_byte((0x8140, 0x9872), lowest_trail=0x40),
    "gbk": _chinese,
    "cp1251": _cyrillic,
    "cp950": _double_byte((0xA140, 0xC67E), lowest_trail=0x40),
}


def likely_code_pages(data: bytes) -> list[str]:
    """Return the code pages, ordered by how many of the file's non-ASCII words look like words in each."""
    words: dict[bytes, None] = {}
    for match in _HIGH_WORD.finditer(data):
        words[match[0]] = None
        if len(words) == _SAMPLE_WORDS:
            break

    def score(code_page: str) -> float:
        decoded = (word[:200].decode(code_page, "replace") for word in words)
        return sum("\ufffd" not in word and _CODE_PAGES[code_page](word, code_page) for word in decoded)

    return sorted(_CODE_PAGES, key=score, reverse=True)
