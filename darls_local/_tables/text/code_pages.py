"""
Guessing a legacy code page. A table often has only a few words beyond ASCII, too few for the
usual detectors, so each reading is scored by how likely its letters are in some language.
"""

import math
import re
from collections.abc import Callable
from functools import partial

from darls_common._errors import InputError
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.config import config_advice
from darls_local._tables.decisions import Decision
from darls_local._tables.text.languages import ALPHABETS, LATIN, NAMES, SYLLABARIES

_WESTERN = "cp1252"
_MAX_WORDS = 200
# Logarithms of odds: before any text is seen, and by which the best reading must lead the next.
_PRIOR = {
    _WESTERN: 4.0,
    "cp1251": 1.0,
    **dict.fromkeys(("cp850", "mac_roman", "koi8-r", "cp866", "euc_jp"), -3.0),
}
_SAFE_LEAD = 4.0
# The chances of an ASCII letter, a sign, and a character that the language does not have.
_PLAIN, _SIGN, _ALIEN = 0.04, 0.004, 1e-6
_SIGNS = "\xa0°µ±²³€£§–—‘’“”„«»…·×½¼´®ºª№≤≥℃\u3000、。，：（）％～・"


def guess_code_page(text: bytes) -> str:
    # In Asian code pages a character's second byte may be any from @ up.
    words = dict.fromkeys(re.findall(rb"[@-\xff]+", text))
    sample = [word[:200] for word in words if not word.isascii()][:_MAX_WORDS]
    scores: dict[tuple[str, ...], tuple[float, str]] = {}
    for encoding in NAMES:
        read = tuple(word.decode(encoding, "replace") for word in sample)
        score = _PRIOR.get(encoding, 0.0) + max(
            sum(map(model, read)) for model in _models(encoding)
        )
        scores[read] = max(scores.get(read, (-math.inf, "")), (score, encoding))
    ranked = sorted(scores.values(), reverse=True)
    best, encoding = ranked[0]
    rivals = [other for score, other in ranked if best - score < _SAFE_LEAD]
    # A few accents among Latin letters prove nothing, and are nearly always Western.
    safe = len(rivals) == 1 or (encoding == _WESTERN and LATIN.keys() >= set(rivals))
    if safe and best / sum(map(len, sample)) > math.log(1e-3):
        return encoding
    choices = " or ".join(
        f'"{other}" ({NAMES[other]})' for _, other in ranked[: len(rivals) + 1][:4]
    )
    advice = config_advice('encoding = "..."')
    raise InputError(
        f"it is not UTF-8, and its text does not show which code page it is in. {advice}, "
        f"with one such as {choices}; or save the file as UTF-8."
    )


def guessed(encoding: str) -> Decision:
    return Decision(
        f"the code page is guessed to be {encoding} ({NAMES[encoding]}). If names or labels look "
        'wrong, set `encoding = "..."`.',
        Reading.READING_UNSPECIFIED if encoding == _WESTERN else Reading.READING_GUESSED_ENCODING,
    )


def _models(encoding: str) -> list[Callable[[str], float]]:
    """For each language of the code page, the logarithm of a word's chance."""
    if encoding in LATIN:
        # Names of people and places come from the neighbours too.
        foreign = dict.fromkeys("".join(LATIN[encoding]), 0.01) | dict.fromkeys("°µ", 0.05)
        own = (foreign | dict.fromkeys(usual, 1 / len(usual)) for usual in LATIN[encoding])
        return [partial(_latin_word, chances) for chances in own]
    if letters := ALPHABETS.get(encoding):
        weights = {letter: 0.03 ** (rank / len(letters)) for rank, letter in enumerate(letters)}
        total = sum(weights.values())
        return [partial(_alphabetic_word, {key: x / total for key, x in weights.items()})]
    return [partial(_syllabic_word, *SYLLABARIES[encoding])]


def _latin_word(chances: dict[str, float], word: str) -> float:
    crowded = len(re.findall(r"(?<=[^\0-\x7f])[^\0-\x7f]", word))
    very_crowded = len(re.findall(r"(?<=[^\0-\x7f]{2})[^\0-\x7f]", word))
    all_accents = word not in "àéèå" + _SIGNS and not re.search("[A-Za-z]", word)
    inner_signs = len(re.findall(r"(?<=\w)[³²±£§½¼®ºª«»°µ“”„](?=[^\W\d_])", word))
    return _letters(chances, word) - crowded - 3 * (very_crowded + all_accents + inner_signs)


def _alphabetic_word(chances: dict[str, float], word: str) -> float:
    mixed = len(re.findall(r"(?<=[A-Za-z])[^\W\0-\x7f]|[^\W\0-\x7f](?=[A-Za-z])", word))
    # Some letters only end a word, and a Greek word has one accent.
    misplaced = len(re.findall(r"[ςםןךףץة](?=[^\W_])|σ$|[άέήίόύώ][α-ω]*[άέήίόύώ]", word))
    return _letters(chances, word) - 6 * (mixed + misplaced)


def _letters(chances: dict[str, float], word: str) -> float:
    score, before = 0.0, " "
    for letter in word:
        other = _PLAIN if letter.isascii() else _SIGN if letter in _SIGNS else _ALIEN
        score += math.log(chances.get(letter) or chances.get(letter.lower(), other))
        if letter.isupper() and not (letter + before).isascii():
            score -= 5 if before.islower() else 0.5
        before = letter
    return score - 4 * (word[:1].isupper() and word[1:2].isupper() and not word.isupper())


def _syllabic_word(common: str, standard: str, everyday: range, word: str) -> float:
    def chance(character: str) -> float:
        if character.isascii():
            return _PLAIN
        if character in common or character in _SIGNS:
            return 0.5 / len(common)
        if "\uff66" <= character <= "\uff9f":  # Narrow katakana take one byte.
            return 1e-3
        return 2e-4 if character.encode(standard, "replace")[0] in everyday else _ALIEN / 10

    mixed = re.search("[A-Za-z]", word) is not None
    return sum(math.log(chance(character)) for character in word) - 3 * mixed
