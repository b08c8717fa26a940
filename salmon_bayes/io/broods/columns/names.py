"""What a column's header could mean. The words themselves are in vocabulary.toml."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise

from salmon_bayes.io.tables.describing import Description, Looks
from salmon_bayes.io.tables.headers import Header, Label, split_header
from salmon_bayes.io.vocabulary import TABLE, known, senses

_WORDS = senses("words")
_LETTERS = senses("letters")
_JOINED, _LOOSE, _SHORT = (known("spelling", kind) for kind in ("joined", "loose", "short"))
FISH = frozenset({"spawners", "recruits", "return", "run", "harvest"})
TOTALS = frozenset({"recruits", "return", "run", "total"})
"""The measures that may hold a brood's recruits or a year's run."""
YEARS = ("brood_year", "year", "run_year")
SOME_FISH = frozenset({"most", "female", "part", "jack"})
NOT_COUNTS = frozenset({"other", "derived", "bound", "cv", "yield"})


class Tier(IntEnum):
    """How plainly a header names its measure."""

    EXACT = 0
    QUALIFIED = 1
    """With more words, as in "natural spawners"."""
    WEAK = 2
    """It may as well be something else, as "Rec anglers" may."""
    JACKS = 3


@dataclass(frozen=True)
class Sense:
    """What some words say."""

    known: frozenset[str] = frozenset()
    unknown: tuple[str, ...] = ()
    words: tuple[str, ...] = ()
    """The known ones, spelt as in the vocabulary."""

    def __add__(self, other: "Sense") -> "Sense":
        return Sense(
            self.known | other.known, self.unknown + other.unknown, self.words + other.words
        )

    @property
    def short(self) -> bool:
        """Whether only a short form, such as "rec", names the fish."""
        fish = {word for word in self.words if _WORDS[word] & FISH}
        return bool(fish) and fish <= _SHORT


@dataclass(frozen=True)
class Name:
    """A column, or the sum of some, with what it measures as far as its header tells."""

    columns: tuple[int, ...]
    column: Description
    measure: str
    tier: Tier
    sense: Sense
    label: Label | None = None
    stem: Sense = Sense()
    """The words that go with the label, without those of the rows above."""
    over: Sense = Sense()
    spread: Sense = Sense()
    """The words in the header's upper rows: over this column, and carried from further left."""
    given: bool = False

    def has(self, *kinds: str) -> bool:
        """Whether the header has a word of any of these senses."""
        return not self.sense.known.isdisjoint(kinds)


def _pieces(word: str) -> tuple[str, ...] | None:
    """Cut words that were run together, taking the longest first."""
    if word in _WORDS:
        return (word,)
    for cut in range(len(word) - 1, 0, -1):
        start = word[:cut]
        rest = word[cut:]
        if "cv" in (start, rest) and (start in _LETTERS or rest in _LETTERS):
            return start, rest
        if start in _WORDS and (cut > 2 or start in _JOINED):
            others = _pieces(rest)
            if others and (len(others[0]) > 2 or others[0] in _JOINED or start in ("ln", "log")):
                return start, *others
    return None


def _misspelt(word: str) -> str | None:
    for whole in _LOOSE if len(word) >= 5 else ():
        letters = iter(whole)
        shortened = all(letter in letters for letter in word)
        if word[:3] == whole[:3] and (
            shortened or SequenceMatcher(None, word, whole).ratio() >= 0.88
        ):
            return whole
    return None


@lru_cache(maxsize=4096)
def _split(written: str) -> tuple[str, ...]:
    """Give the words in a run of letters. Capitals are a last resort, since case varies."""
    word = written.casefold()
    if len(word) > 40 or word in _LETTERS:
        return (word,)
    found = _pieces(word)
    if found:
        return found
    if word[-1] in "abcdefg" and len(word) > 4 and (found := _pieces(word[:-1])):
        return found  # A raised footnote letter has run into it.
    whole = _misspelt(word)
    if whole:
        return (whole,)
    parts = re.split("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", written)
    if len(parts) > 1:
        return tuple(piece for part in parts for piece in _split(part))
    for whole in sorted(_LOOSE):
        if whole in word:
            before, _, after = word.partition(whole)
            return tuple(p for part in (before, whole, after) if part for p in _split(part))
    return (word,)


def sense_of(written: Iterable[str]) -> Sense:
    """Look words up. A lone letter counts only where nothing else names the fish."""
    given = list(written)
    whole = "".join(given).casefold()
    joined = whole in _LETTERS or (whole in _WORDS and given[-1].casefold() != "s")
    words = [whole] if joined else [word for run in given for word in _split(run)]
    found = frozenset().union(*(_WORDS.get(word, ()) for word in words))
    for first, second in pairwise(words):
        if "year" in _WORDS.get(second, ()) and _WORDS.get(first, frozenset()) & {"return", "run"}:
            # In "Return Year Net Escapement", the return is what kind of year it is.
            rest = frozenset().union(*(_WORDS.get(word, ()) for word in words if word != first))
            found = (rest if rest & FISH else found) | {"calendar"}
    unknown = [w for w in words if w not in _WORDS and w not in _LETTERS and len(w) > 1]
    letters = [word for word in words if word in _LETTERS and (word != "by" or len(words) == 1)]
    if not found & (FISH | {"year", "stock"}) and not unknown:
        found = found.union(*(_LETTERS[letter] for letter in letters))
        if sum(bool(_LETTERS[letter] & FISH) for letter in letters) > 1:
            found |= {"derived"}  # As R.S is.
    if "jack" in found and found & {"with", "without"} and found & FISH:
        found = found - {"jack"} | {"total" if "with" in found else "most"}
    plain = tuple(word for word in words if word in _WORDS)
    return Sense(found - {"filler", "with", "without"}, tuple(unknown), plain)


def names_of(columns: Sequence[Description]) -> list[Name]:
    """Read each header. A label carried from the left ends where something else is named."""
    names = []
    carrying = False
    by_age = False
    for column in columns:
        head = column.header
        alone = _name_of(replace(column, header=Header.of(*head.own[-1:])))
        other_fish = alone.has(*FISH) and not alone.sense.short
        if head.parts == head.own:
            carrying = not other_fish
            by_age = bool(alone.label)
        elif alone.label and not by_age:
            carrying = False
        name = _name_of(column if carrying else replace(column, header=Header.of(*head.own)))
        names.append(replace(name, column=column))
        carrying &= not other_fish or bool(name.spread.known & SOME_FISH)
    return [_unless_recovered(name, names) for name in names]


def _unless_recovered(name: Name, names: Sequence[Name]) -> Name:
    """Beside `n_rel`, the tags released, `n_rec` is the tags recovered."""
    if name.measure != "recruits" or not name.sense.short:
        return name
    twin = name.column.header.text.casefold().replace("rec", "rel")
    if any(other.column.header.text.casefold() == twin for other in names):
        return replace(name, measure="", sense=Sense(frozenset({"other"})))
    return name


def _name_of(column: Description) -> Name:
    """Read a header. Its lowest row says most, and the rows above qualify that."""
    head = column.header
    parts = [split_header(part) for part in head.parts]
    said = [sense_of(words) if len(words) <= 8 else Sense() for words, _ in parts]
    own = [part in head.own for part in head.parts]
    at = len(parts) - 1
    while at > 0 and not parts[at][1] and not said[at].unknown and said[at].known <= {"share"}:
        at -= 1  # Units may stand under the name.
    stem = sum(said[at:], Sense())
    over, spread = (
        sum((s for s, mine in zip(said[:at], own, strict=False) if mine == wanted), Sense())
        for wanted in (True, False)
    )
    sense = stem
    borrowed = False
    for upper in (over, spread):
        named = sense.known & (FISH | {"year", "stock"}) and not (
            sense.known & FISH and sense.short
        )
        if upper is spread and (named or sense.known & (NOT_COUNTS - {"cv"})):
            kept = upper.known & SOME_FISH
        else:
            kept = upper.known - (FISH if named and sense.known & FISH else frozenset()) - {"age"}
            borrowed |= upper is spread and bool(stem.unknown)
        sense = replace(
            sense, known=sense.known | kept, words=sense.words + upper.words * (not named)
        )
    labels = parts[at][1] if parts else []
    label = labels[0] if len(labels) == 1 or _one_age(labels) else None
    measure = _measure(sense, column)
    tier = _tier(sense, labels, borrowed, head.text)
    if measure in TOTALS and "part" in sense.known:
        tier = max(tier, Tier.WEAK)
    return Name((column.position,), column, measure, tier, sense, label, stem, over, spread)


def _one_age(labels: list[Label]) -> bool:
    """Whether several European ages are one total age, as in "Age 3.4 or 4.3"."""
    european = all(label.mark == "." for label in labels)
    return european and len({int(label.first) + int(label.second) for label in labels}) == 1


def _measure(sense: Sense, column: Description) -> str:
    found = sense.known
    years = column.looks is Looks.YEARS
    fish = found & FISH
    if found & {"other", "derived", "exclude"}:
        return ""
    counts = not years and (fish or (column.numeric and found & {"total", "every"}))
    if "complete" in found and not fish and column.largest <= 1 and not sense.unknown:
        return "complete"
    if ("year" in found and not counts and "age" not in found) or (
        years and "brood" in found and not fish
    ):
        calendar = found & {"calendar", "run", "return", "harvest", "recruits"}
        return "brood_year" if "brood" in found else "run_year" if calendar else "year"
    for role in ("sample_size", "use", "species"):
        if role in found and not fish and not sense.unknown and found <= {role, "name", "age"}:
            return role
    if "age" in found and column.largest < 100 and not found & {"share", "cv"}:
        return "age"
    if column.looks is Looks.TEXT or not (fish or found & {"counted", "fishery"}):
        if found & {"stock", "place", "name"}:
            return "stock"
        if column.looks is Looks.TEXT and fish != {"spawners"}:
            return ""
    if "harvest" in fish or ("fishery" in found and not fish):
        measure = "harvest"
    elif "spawners" in fish or ("counted" in found and not fish):
        measure = "" if fish & {"recruits", "return"} else "spawners"
    elif fish == {"run"}:
        measure = "return" if "brood" in found else "run"
    elif fish:
        measure = "recruits" if "recruits" in fish else "run" if "run" in fish else "return"
    else:
        measure = "total" if found & {"total", "every"} and not sense.unknown else ""
    if "cv" in found:
        plain = found == {"cv"} and not sense.unknown
        counted = measure in ("spawners", "harvest", "run")
        return "spawners_cv" if plain else f"{measure}_cv" if counted else ""
    return "yield" if "yield" in found else "" if found & {"bound", "share"} else measure


def _tier(sense: Sense, labels: list[Label], borrowed: bool, header: str) -> Tier:
    found = sense.known
    aside = " ".join(re.findall(r"\((.*?)\)", header)).casefold()
    unknown = [word for word in sense.unknown if word not in aside]
    if "jack" in found:
        return Tier.JACKS
    counted_only = "counted" in found and (not found & FISH or "code" in found)
    if borrowed or counted_only or (unknown and found & FISH and sense.short):
        return Tier.WEAK
    numbered = labels and [*map(str, labels)] != ["50"]
    more = found & (SOME_FISH | {"counted", "fishery", "place", "ocean", "freshwater"})
    return Tier.QUALIFIED if unknown or numbered or more else Tier.EXACT


def stock_order(name: Name) -> tuple[bool, bool, int, bool]:
    """Rank columns that may name the stock: names before codes, and plain words first."""
    order = TABLE["words"]["stock"]
    place = min((order.index(w) for w in name.sense.words if w in order), default=len(order))
    return name.has("code"), bool(name.sense.unknown), place, name.has("name")
