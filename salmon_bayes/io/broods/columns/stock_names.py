"""The name of a table's only stock, and the stocks that a typed name may mean."""

import re
from collections.abc import Mapping, Sequence

from salmon_bayes.io.broods.columns.names import sense_of
from salmon_bayes.io.tables import Table, compact
from salmon_bayes.io.tables.headers import words_of
from salmon_bayes.io.vocabulary import known

_GENERIC = known("names", "generic")
_WATER = "|".join(sorted(known("names", "water")))
_SPECIES = "sockeye|chinook|coho|chum|pink|steelhead"
_PLACE = re.compile(
    rf"((?:[A-Z][\w'’.-]+ ){{1,3}}(?i:{_WATER})\b(?i:(?: \w+[- ]run)? (?:{_SPECIES})\b)?)"
)
_MOST_WORDS = 4


def name_of_only_stock(table: Table) -> str:
    """Name a stock after the river in its title, or else after its sheet, its title or its file."""
    titles = [re.sub(r"(?i)^(table|appendix) \w{1,4}\W+", "", t) for t in table.place.titles]
    sheet = table.place.sheet if "(sheet '" in table.name else None
    rivers = [found[1] for title in titles[::-1] if (found := _PLACE.search(title))]
    for text in (*rivers, sheet or "", *titles[-1:]):
        name = _name_in(text)
        if name:
            return name
    return re.sub(r"\.\w+( \((sheet|object) .*)?$", "", table.name).replace(
        "the DataFrame", "Stock"
    )


def _name_in(text: str) -> str:
    """Give the words of a short text before those that say what the table holds."""
    words = []
    for word in re.split(r"[,:;(\d]", text)[0].replace("_", " ").split():
        sense = sense_of(words_of(word))
        generic = compact(word) in _GENERIC and not re.fullmatch(f"(?i){_SPECIES}", word)
        if generic or (sense.known - {"stock", "place", "run"} and not sense.unknown):
            break
        words.append(word)
    proper = [
        word
        for word in words
        if word[:1].isupper() and len(word) > 2 and set(sense_of(words_of(word)).unknown) - _GENERIC
    ]
    return " ".join(words).strip(" -–.") if proper and len(words) <= _MOST_WORDS else ""


def matching(wanted: str, stocks: Mapping[str, Sequence[str]]) -> list[str]:
    """Find the stocks that a name means: whole, as one of their cells, or as some of their words.

    `stocks` has, for each, the cells of which its name was made.
    """
    words = _words(wanted)
    for matches in (
        lambda name: compact(name) == compact(wanted),
        lambda name: compact(wanted) in map(compact, stocks[name]),
        lambda name: bool(words) and words <= _words(name),
    ):
        found = [name for name in stocks if matches(name)]
        if found:
            return found
    return []


def _words(name: str) -> set[str]:
    return {compact(word) for word in re.findall(r"[^\W_]+", name)}
