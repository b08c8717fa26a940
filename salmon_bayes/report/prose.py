"""A report's main text as a board member reads it: no options, and no warning twice."""

import re
from collections.abc import Iterable

from salmon_bayes.spelling import respelled

SUBSCRIPT = re.compile(r"(?<![\w/.])([SUR])_(MSY|eq|gen|max|sat)\b(?!\.\w)")
_TYPED = re.compile(r"(?<![\w-])--[a-z]|`")
_SENTENCE_END = re.compile(r"(?<!et al\.)(?<=[.?!])\s+(?=[A-Z'“`-])")
_ASIDE = re.compile(r" ?\([^()]*(?:--[a-z]|`)[^()]*\)")
_WORKING = re.compile(r", for [^.(]*as sampled(\[[^]]*\])?")
_ELEMENT = re.compile(r"(?<=[^\W\d])\[([^]]*)\]")
_PARTICULARS = re.compile(r"'[^']*'|“[^”]*”|\d[\d,.]*(?:, \d[\d,.]*)*")
_MOST_OF_A_KIND = 3


def names_options(text: str) -> bool:
    """Whether a text has a flag, or something else to be typed."""
    return bool(_TYPED.search(text))


def without_options(text: str) -> str:
    """Leave out the asides and later sentences that say what to type, and any working names."""
    text = _ELEMENT.sub(r" (\1)", _WORKING.sub("", _ASIDE.sub("", text)))
    first, *rest = _SENTENCE_END.split(text)
    first = re.sub(r"(?<![\w-])--(?=[a-z])|`", "", respelled(first, "page"))
    return " ".join([first, *(sentence for sentence in rest if not names_options(sentence))])


def merged(warnings: Iterable[str]) -> tuple[list[str], list[str]]:
    """Make one of the warnings of each kind. Also return any that are too many to state in it.

    They are of a kind if they end in the same advice, or differ only in names and numbers.
    """
    kinds: dict[str, list[list[str]]] = {}
    for text in dict.fromkeys(warnings):
        sentences = _SENTENCE_END.split(text)
        kind = sentences[-1] if sentences[1:] else _PARTICULARS.sub("", text)
        kinds.setdefault(kind, []).append(sentences)
    found = []
    unstated = []
    for kind, members in kinds.items():
        advice = [kind] if members[0][1:] else []
        own = [" ".join(sentences[: len(sentences) - len(advice)]) for sentences in members]
        if len(own) > _MOST_OF_A_KIND:
            unstated += own[2:]
            own = [*own[:2], f"The appendix lists {len(own) - 2} more of this kind."]
        found.append(" ".join([*own, *advice]))
    return found, unstated
