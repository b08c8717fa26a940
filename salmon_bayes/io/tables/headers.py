"""The text of a header or a title: its words, a number that labels it, and a stated unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from salmon_bayes.io.vocabulary import TABLE

_FOOTNOTE = re.compile(r"\([a-z]\)|\[\w\]|[¹²³⁴-⁹ᵃᵇᶜᵈᵉᶠᵍ]", re.IGNORECASE)
_NUMBER = re.compile(r"(\d+)(?:([.,_-]|sub| sub | (?=\d$))(\d+))?(?:[._](\d+))?", re.IGNORECASE)
_UNIT = re.compile(r"(?<![0-9])(?:10\^[36]|1e[36]|(?:x ?)?1?(?:[,' ]?000)+(?:'?s)?)(?![0-9])")
_SCALES = {
    word: (float(factor), kind == "plural")
    for factor, kinds in TABLE["scales"].items()
    for kind, words in kinds.items()
    for word in words
}


@dataclass(frozen=True)
class Header:
    """A column's header, from the top.

    `own` has the cells that stand over this very column. `parts` adds a label that stands
    further left and has nothing after it, as a merged cell has.
    """

    parts: tuple[str, ...]
    own: tuple[str, ...]

    @classmethod
    def of(cls, *parts: str) -> "Header":
        """Make a header that is all its column's own."""
        filled = tuple(filter(None, parts))
        return cls(filled, filled)

    @property
    def text(self) -> str:
        """The header on one line."""
        return " ".join(self.parts)


@dataclass(frozen=True)
class Label:
    """The number in a header such as `age 4`, `R1.3` or `recruit50`."""

    first: str
    mark: str = ""
    second: str = ""

    def __str__(self) -> str:
        return self.first + self.mark + self.second


def unaccented(text: str) -> str:
    """Take the accents off letters."""
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


@lru_cache(maxsize=4096)
def compact(header: str) -> str:
    """Reduce a header to lower-case letters and digits."""
    return re.sub(r"[\W_]+", "", unaccented(header).casefold())


def _units(text: str) -> list[tuple[float, bool]]:
    lower = text.casefold().replace("’", "'").replace("×", "x")
    spelt = [word.casefold() for word in words_of(re.sub("(?<=[a-z])(?=[A-Z])", " ", text))]
    figures = [re.sub("[,' ]", "", found) for found in _UNIT.findall(lower)]
    return [_SCALES[word] for word in (*spelt, *figures) if word in _SCALES]


@lru_cache(maxsize=4096)
def scale_of(header: str, *, prose: bool = False) -> float:
    """The number of things in one unit, for a header such as "Spawners (thousands)"."""
    return max((factor for factor, plural in _units(header) if plural or not prose), default=1.0)


def words_of(text: str) -> list[str]:
    """The runs of letters, without accents or footnote marks. `/` is per, and `%` is pct."""
    text = unaccented(_FOOTNOTE.sub(" ", text))
    text = re.sub(r"(?i)\bw/o\b", " without ", text)
    text = re.sub(r"(?i)\bw/", " with ", text).replace("/", " per ").replace("%", " pct ")
    return re.findall(r"[^\W\d_]+", text)


def split_header(text: str) -> tuple[list[str], list[Label]]:
    """A header's words and numbers, less any that state its unit."""
    text = unaccented(_FOOTNOTE.sub(" ", text))
    if scale_of(text) != 1:
        text = re.sub(_UNIT.pattern, " ", text.replace("’", "'"), flags=re.IGNORECASE)
    labels = [
        Label(
            first, "_" if "sub" in mark.lower() or mark == " " else mark.replace(",", "."), second
        )
        for first, mark, second, _ in _NUMBER.findall(text)
    ]
    words = words_of(_NUMBER.sub(" ", text))
    return [word for word in words if word.casefold() not in _SCALES], labels
