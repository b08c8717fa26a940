"""Name each fit of a project by how it differs from the others of its stock."""

from collections.abc import Mapping, Sequence
from typing import Any

from salmon_bayes.spelling import label_of
from salmon_bayes.web.project import Entry, tables_in

_MOST_DIFFERENCES = 3
_SEED = "sampling.seed"


def _flat(content: Mapping[str, Any], table: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in content.items():
        key = f"{table}.{name}".lstrip(".")
        found |= _flat(value, key) if isinstance(value, Mapping) else {key: value}
    return found


def in_words(key: str, value: Any) -> str:
    """Write an option as the page labels it."""
    table, _, option = key.rpartition(".")
    label = f"prior on {option}" if table == "priors" else label_of(option).lower()
    if value is True:
        return label
    if isinstance(value, list | tuple):
        value = " ".join(map(str, value))
    if isinstance(value, int | float) and value >= 10_000 and key != _SEED:
        value = f"{value:,.10g}"
    for name in tables_in(value):
        _, number, file = name.split("/")
        return f"{file}, table {number}"
    return f"{label} {value}"


def _differences(entry: Entry, others: Sequence[Entry]) -> str:
    own = _flat(entry.asked)
    theirs = [_flat(other.asked) for other in others]
    if not own:
        return "opened from a file"
    keys = [key for key in own if any(other.get(key) != own[key] for other in theirs)]
    if any(other | {_SEED: 0} == own | {_SEED: 0} for other in theirs):
        keys.sort(key=lambda key: key == _SEED)
    else:
        keys = [key for key in keys if key != _SEED]
    keys.sort(key=lambda key: key.startswith(("data.", "sampling.")))
    words = [in_words(key, own[key]) for key in keys]
    words[_MOST_DIFFERENCES:] = ["…"] * (len(words) > _MOST_DIFFERENCES)
    return "; ".join(words) or "defaults" * bool(theirs)


def name_of(entry: Entry, among: Sequence[Entry]) -> str:
    """Name a fit, as `3. Kenai (lake capacity 500,000)`."""
    analysis = entry.asked.get("analysis", "escapement-goal")
    alike = [
        other
        for other in among
        if (other.title, other.asked.get("analysis")) == (entry.title, analysis)
        and other.number != entry.number
    ]
    words = [analysis.replace("-", " ")] * (analysis != "escapement-goal")
    words += filter(None, [_differences(entry, alike)])
    return f"{entry.number}. {entry.title}" + f" ({'; '.join(words)})" * bool(words)
