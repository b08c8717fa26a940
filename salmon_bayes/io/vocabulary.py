"""The words that the readers know, from vocabulary.toml."""

import tomllib
from pathlib import Path

TABLE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def known(section: str, *kinds: str) -> frozenset[str]:
    """The words of these kinds in a section of the table."""
    return frozenset(word for kind in kinds for word in TABLE[section][kind])


def senses(section: str) -> dict[str, frozenset[str]]:
    """Give each word of a section with the kinds that it belongs to."""
    found: dict[str, frozenset[str]] = {}
    for kind, words in TABLE[section].items():
        for word in words:
            found[word] = found.get(word, frozenset()) | {kind}
    return found
