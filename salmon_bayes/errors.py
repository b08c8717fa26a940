"""The one error that the package raises for input it cannot use."""

from collections.abc import Iterable
from difflib import get_close_matches

from salmon_bayes.spelling import respelled


class InputError(ValueError):
    """A file, option or prior that cannot be used. The message says where, and what to do."""

    def __init__(self, *said: object) -> None:
        super().__init__(*(respelled(part) if isinstance(part, str) else part for part in said))


def some(names: Iterable[object], most: int = 8) -> str:
    """List the first few names, and count the rest."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if texts[most:] else "")


def unknown(kind: str, given: object, valid: Iterable[object]) -> InputError:
    """Make the error for a name that is not among the valid ones, with the nearest match."""
    names = [str(name) for name in valid]
    by_case = {name.lower(): name for name in names}
    near = get_close_matches(str(given).lower(), by_case, n=1, cutoff=0.5)
    hint = f" Did you mean '{by_case[near[0]]}'?" if near else ""
    return InputError(f"Unknown {kind} '{given}'.{hint} Choose from: {some(names, 30)}.")


def choose(kind: str, given: str, valid: Iterable[str]) -> str:
    """Return `given` if it is valid; otherwise raise an error that lists the choices."""
    names = list(valid)
    if given not in names:
        raise unknown(kind, given, names)
    return given
