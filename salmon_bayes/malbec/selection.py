"""Stocks chosen by name: "pink", "Alaska pink", "PWS pink hatchery"."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some, unknown

Rates = float | Mapping[str, float]
"""One value for all stocks, or values by the names of stocks and of groups of them."""
_KINDS = ("origin", "line", "species", "jurisdiction", "region", "both lines", "stock")
"""What a word may name, the narrowest last."""
_LINE = re.compile(r"(?i)\b(odd|even)(?:[- ]year)?[-_ ]?")


def _labels(data: xr.Dataset) -> np.ndarray:
    """Each stock's names, by kind. Both lines of a pink stock share its name without a line."""
    names = data["stock"].values.tolist()
    lines = data["line"].values.tolist()
    both = [_LINE.sub("", n).strip() if line else n for n, line in zip(names, lines, strict=True)]
    return np.array([both if kind == "both lines" else data[kind].values for kind in _KINDS], str)


def _parts(words: list[str], known: set[str]) -> list[str] | None:
    """Cut words into known names, the longest first."""
    if not words:
        return []
    for end in range(len(words), 0, -1):
        first = " ".join(words[:end])
        rest = _parts(words[end:], known) if first in known else None
        if rest is not None:
            return [first, *rest]
    return None


def _match(labels: np.ndarray, name: str) -> tuple[np.ndarray, tuple[int, ...]]:
    """The stocks that bear every part of a name, and how narrow it is."""
    known = set(labels.ravel().tolist()) - {""}
    parts = [name] if name in known else _parts(name.split(), known)
    if not parts:
        valid = dict.fromkeys(label for label in labels.ravel().tolist() if label)
        words = {word for label in valid for word in label.split()}
        strange = next((word for word in name.split() if word not in words), name)
        raise unknown("species, jurisdiction, region or stock", strange, valid)
    chosen = np.all([(labels == part).any(axis=0) for part in parts], axis=0)
    kinds = (int(np.flatnonzero((labels == part).any(axis=1))[-1]) for part in parts)
    return chosen, tuple(sorted(kinds, reverse=True))


def select(data: xr.Dataset, names: Iterable[str]) -> np.ndarray:
    """Which stocks bear all of these names."""
    labels = _labels(data)
    chosen = np.ones(data.sizes["stock"], bool)
    for name in names:
        chosen &= _match(labels, name)[0]
    return chosen


def by_stock(
    data: xr.Dataset,
    given: Rates,
    default: np.ndarray | float,
    reach: tuple[str, np.ndarray, str] | None = None,
) -> np.ndarray:
    """Spread values over the stocks. Each name acts alone, and the narrowest wins.

    `reach` is the option's name, the stocks on which it can act, and what those are. A name that
    reaches none of them is refused.
    """
    option, able, what = reach or ("The name", np.ones(data.sizes["stock"], bool), "stock")
    values = np.broadcast_to(default, data.sizes["stock"]).astype(float)
    if not isinstance(given, Mapping):
        if not able.any() and given != default:
            raise InputError(f"{option} = {given:g} reaches no {what}. Leave it out.")
        return np.where(able, float(given), values)
    labels = _labels(data)
    matches = {name: _match(labels, name) for name in given}
    for name in sorted(given, key=lambda name: matches[name][1]):
        chosen = matches[name][0]
        if not (chosen & able).any():
            found = some(data["stock"].values[chosen]) or "no stock, as none bears all its words"
            raise InputError(
                f"{option} '{name}' reaches no {what}: it names {found}. Correct it, or leave it "
                "out."
            )
        values[chosen & able] = given[name]
    return values
