"""The choices in a review of a goal, and in a goal from escapements alone."""

import re
from os import PathLike
from typing import Annotated, Any, NamedTuple, Self

import pydantic

from salmon_bayes.errors import InputError, choose
from salmon_bayes.io.broods import parse_years
from salmon_bayes.io.config import InputTable, find_file, path_of
from salmon_bayes.options import Flag, Flags
from salmon_bayes.report.text import count
from salmon_bayes.stock_recruit.options import COUNT

SHARES = {"yield": "msy", "recruits": "rmax"}
"""The name of each kind of target when it is a share of its maximum."""


class Target(NamedTuple):
    """A `yield` or a number of `recruits` to reach: in fish, or as a `share` of its maximum."""

    text: str
    kind: str
    value: float
    share: bool

    def in_words(self, units: str) -> str:
        """Name it for a sentence."""
        if self.share:
            most = "MSY" if self.kind == "yield" else "the most recruits"
            return f"{count(round(100 * self.value, 6))}% of {most}"
        return f"a {'yield' if self.kind == 'yield' else 'return'} of {count(self.value)} {units}"


def parse_target(text: str) -> Target:
    """Read a target such as "yield=400000", "msy=0.85" or "rmax=90%"."""
    found = re.fullmatch(rf"\s*(\w+)\s*={COUNT}(%?)\s*", text)
    if not found:
        raise InputError(
            f"Cannot read the target '{text}'. Write yield=N or recruits=N, with N in fish; or a "
            "share of the most yield or recruits, as msy=0.85 or rmax=0.9."
        )
    kinds = {name: name for name in SHARES} | {share: name for name, share in SHARES.items()}
    name = choose("target", found[1].lower().replace("_", ""), kinds)
    value = float(found[2].replace(",", "")) / (100 if found[3] else 1)
    share = name not in SHARES or bool(found[3])
    if share and not 0 < value < 1:
        raise InputError(f"The target '{text}' must be a share between 0 and 1, as 0.85 or 85%.")
    return Target(text, kinds[name], value, share)


def _previous(given: Any, info: pydantic.ValidationInfo) -> Any:
    years = isinstance(given, str) and re.fullmatch(r"\s*\d*\s*[-–:]\s*\d*\s*", given)
    if years or isinstance(given, list | tuple | int):
        return parse_years(given)
    if not isinstance(given, str | PathLike):
        return given
    path = path_of(given, info)
    if str(given).isdigit() and not path.exists():
        return parse_years(given)  # Which says how years are written.
    return path if path.is_dir() else find_file(str(given), info)


class ReviewOptions(Flags):
    """The `[review]` table."""

    purpose = "Reviewing a goal"
    history: Annotated[InputTable, Flag("FILE")] = None
    """A table of past goals, with the columns year, lower and upper. A goal holds from its year
    until the next one."""
    previous: Annotated[Any, pydantic.BeforeValidator(_previous), Flag("FIT|YEARS")] = None
    """The last analysis: its fit.nc or folder of results, a file of another program's draws, or
    brood years to fit again, as 1963-2005."""
    previous_scale: float | None = pydantic.Field(default=None, gt=0)
    """The fish in one unit of the last analysis: 1000 if it counted in thousands, or 100000 if its
    beta must be multiplied by 1e-5."""
    targets: Annotated[tuple[str, ...], Flag("KIND=N", "--target")] = ()
    """Aims whose chance is wanted at each escapement: yield=N or recruits=N in fish, or a share of
    the most yield or recruits, as msy=0.85 or rmax=0.9."""

    @pydantic.field_validator("targets", mode="before")
    @classmethod
    def _readable(cls, given: Any) -> list[str]:
        texts = given if isinstance(given, list | tuple) else [given]
        return [parse_target(text).text for text in dict.fromkeys(map(str, texts))]

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.previous_scale and isinstance(self.previous, tuple | None):
            raise InputError("--previous-scale needs a fit or a file of draws as --previous.")
        return self


def _percentiles(given: Any) -> tuple[int, int]:
    text = "-".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    found = re.fullmatch(r"\s*(\d\d?)\s*[-–:]\s*(\d\d?)\s*", text)
    if not found or not 0 < int(found[1]) < int(found[2]):
        raise InputError(f"Cannot read the percentiles '{text}'. Write low-high, as 25-75.")
    return int(found[1]), int(found[2])


class EscapementOptions(Flags):
    """The `[escapement_only]` table."""

    purpose = "Escapements alone"
    percentiles: Annotated[
        Annotated[tuple[int, int], pydantic.BeforeValidator(_percentiles)] | None, Flag("LOW-HIGH")
    ] = None
    """With escapements alone, the percentiles that bound the goal, as 25-75. By default the tier
    that suits the counts."""
    concern_years: int = pydantic.Field(default=3, ge=1, le=20)
    """In the risk analysis, the years running below the goal that raise concern."""
    drop: float = pydantic.Field(default=0.9, gt=0, lt=1)
    """In the risk analysis, the fall in escapement that must not be missed, as a share."""
    risk: float = pydantic.Field(default=0.1, ge=0.001, le=0.999)
    """In the risk analysis, the chance of a mistake for which to find the lower bound."""
