"""The works that a report cites, found in its text."""

import re
import tomllib
from functools import cache
from pathlib import Path


@cache
def works() -> dict[str, str]:
    """Each full reference, by the authors and year with which it is cited."""
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def cited_in(text: str) -> list[str]:
    """The references of the works that a text cites, as `Eggers (1993)` or `(Eggers 1993)`."""
    plain = re.sub(r"(?:'s)?,? \(?(?=\d{4})", " ", text).replace(" & ", " and ")
    return sorted(reference for key, reference in works().items() if key in plain)
