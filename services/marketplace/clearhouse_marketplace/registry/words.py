"""Splits text in any script into the words by which it is matched.

PostgreSQL's own parser and its lower case depend on the database's locale. So it is given only
ASCII, and does nothing but stem English and drop its stop words.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

_MAX_WORD = 64
_PREFIX = 6
"""Longer words that begin with as many equal letters are taken as related."""

# Accents, the vowel points of Hebrew and Arabic, and characters that only steer the display.
_IGNORED = re.compile(
    "[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7\u0640\u064b-\u065f\u0670"
    "\u00ad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe00-\ufe0f\ufeff\U000e0100-\U000e01ef]"
)
# Letters that Unicode does not take apart into a plain letter and an accent.
_PLAIN = str.maketrans(
    dict(zip("\u0131øłđðħ\u2019", "iolddh'", strict=True)) | {"æ": "ae", "œ": "oe", "þ": "th"}
)
# Thai to Myanmar, Khmer, Chinese, Japanese, Korean and emoji: no space marks the end of a word.
_UNSPACED = re.compile(
    "[\u0e00-\u109f\u1100-\u11ff\u1780-\u17ff\u3005-\u3007\u3040-\u9fff\uac00-\ud7ff\uf900-\ufaff"
    "\U00020000-\U0003ffff]"
)
_EMOJI = re.compile("[\u2600-\u27bf\U0001f300-\U0001faff]")
_CAMEL_HUMP = re.compile("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_CLAUSE = re.compile(r'(-?)(?:"([^"]*)"?|([^\s"]+))')
_QUOTES = str.maketrans("“”„", '"""')
_FILLER = re.compile("agents?|someone|somebody|something|please|needs?|wants?|looking|would|like")


class Term(NamedTuple):
    """One word of a search, as the text of two queries for `to_tsquery`."""

    exact: str
    related: str
    """Also matches words that begin alike, such as `summary` and `summarise`."""


class _Run(NamedTuple):
    """A word, or a stretch of a script without spaces."""

    text: str
    is_spaced: bool


def fold(text: str) -> str:
    """Gives texts that differ only in case, accents, width or normal form the same spelling."""
    if text.isascii():
        return text.lower()
    bare = _IGNORED.sub("", unicodedata.normalize("NFKD", _caseless(text)))
    return unicodedata.normalize("NFC", bare.translate(_PLAIN))


def indexed(text: str) -> list[str]:
    """The tokens by which the text is found. Its words come first and in order, for phrases."""
    words: list[str] = []
    others: list[str] = []
    for run in _runs(fold(text)):
        if run.is_spaced:
            words.append(run.text)
        else:
            others += [*_characters(run.text), *_pairs(run.text)]
    for word in re.findall("[A-Za-z]+", unicodedata.normalize("NFKC", text)):
        if len(parts := _CAMEL_HUMP.split(word)) > 1:
            others += map(str.lower, parts)
    others += _accented(text)
    return [_token(each) for each in (*words, *dict.fromkeys(others))]


def significant(text: str) -> set[str]:
    """The words of three letters or more. Without spaces, each pair of characters is a word."""
    runs = list(_runs(fold(text)))
    pairs = (pair for run in runs if not run.is_spaced for pair in _pairs(run.text))
    return {*pairs, *(run.text for run in runs if run.is_spaced and len(run.text) >= 3)}


def all_of(search: str) -> str:
    """A query for `to_tsquery` that needs every word. It reads `"a phrase"`, `or` and `-word`."""
    alternatives: list[list[str]] = [[]]
    for minus, phrase, word in _clauses(search):
        if not minus and word.lower() == "or":
            alternatives.append([])
        elif query := _phrase(phrase) if phrase else _word(word):
            alternatives[-1].append(f"!({query})" if minus else f"({query})")
    return " | ".join(" & ".join(each) for each in alternatives if each)


def any_of(search: str) -> list[Term]:
    """The words of free text, without those that only say that something is wanted."""
    terms: list[Term] = []
    runs = list(_runs(fold(search)))
    for run in [each for each in runs if not _FILLER.fullmatch(each.text)] or runs:
        if not run.is_spaced:
            terms += (Term(each, each) for each in map(_token, _pairs(run.text) or [run.text]))
        elif run.text.isascii() and run.text.isalpha() and len(run.text) > _PREFIX:
            terms.append(Term(_token(run.text), f"{_token(run.text)} | {run.text[:_PREFIX]}:*"))
        else:
            terms.append(Term(_token(run.text), _token(run.text)))
    terms += (Term(each, each) for each in map(_token, _accented(search)))
    return list(dict.fromkeys(terms))


def _clauses(search: str) -> list[tuple[str, str, str]]:
    return _CLAUSE.findall(_caseless(search).translate(_QUOTES))


def _word(written: str) -> str:
    runs = list(_runs(fold(written)))
    query = " & ".join(map(_query_for, runs))
    if not query or query == written:
        return query
    # As it was written, the word finds a listing that an earlier release has indexed.
    as_written = re.sub(r"[\\']", " ", written)
    accented = _accented(written) if len(runs) == 1 else []
    return " | ".join([query, f"'{as_written}'", *map(_token, accented)])


def _phrase(written: str) -> str:
    runs = list(_runs(fold(written)))
    in_order = " <-> ".join(_token(run.text) for run in runs if run.is_spaced)
    unspaced = (_pairs(run.text) or [run.text] for run in runs if not run.is_spaced)
    return " & ".join(filter(None, [in_order, *(_token(e) for each in unspaced for e in each)]))


def _query_for(run: _Run) -> str:
    """Without spaces, each character must be found beside one of its neighbours.

    So two words that are typed as one are found also where other words stand between them.
    """
    pairs = [] if run.is_spaced else list(map(_token, _pairs(run.text)))
    if not pairs:
        return _token(run.text)
    inner = (f"({before} | {after})" for before, after in pairwise(pairs[1:-1]))
    return " & ".join(dict.fromkeys([pairs[0], *inner, pairs[-1]]))


def _accented(text: str) -> list[str]:
    """The short words that could turn into English stop words, as `thé` does without its accent."""
    words = [] if text.isascii() else [run.text for run in _runs(_caseless(text))]
    return [
        each for each in words if len(each) <= 5 and not each.isascii() and fold(each).isascii()
    ]


def _caseless(text: str) -> str:
    spaced = re.sub("[™℠]", " ", text)  # NFKC would join their letters to the word before.
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", spaced).casefold())


def _runs(text: str) -> Iterator[_Run]:
    for kind, characters in groupby(text, _kind_of):
        if kind:
            yield _Run("".join(characters), kind == "spaced")


@lru_cache(maxsize=2**14)
def _kind_of(character: str) -> Literal["spaced", "unspaced", "emoji"] | None:
    if unicodedata.category(character)[0] in "LMN":
        return "unspaced" if _UNSPACED.match(character) else "spaced"
    return "emoji" if _EMOJI.match(character) else None


def _characters(text: str) -> Sequence[str]:
    """Each letter with its marks, such as a Thai consonant with its vowel and its tone."""
    found: list[str] = []
    for each in text:
        if found and unicodedata.category(each)[0] == "M":
            found[-1] += each
        else:
            found.append(each)
    return found


def _pairs(text: str) -> list[str]:
    return [one + other for one, other in pairwise(_characters(text))]


def _token(word: str) -> str:
    """Spells a word in ASCII. The digit keeps PostgreSQL from stemming it."""
    word = word[:_MAX_WORD]
    return word if word.isascii() else f"u0{word.encode('utf-16-be').hex()}"
