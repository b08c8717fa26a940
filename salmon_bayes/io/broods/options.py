"""How to read a table: the keywords of `read_brood_table`, and the keys of `[data]`."""

import re
from typing import Annotated, Any, ClassVar, Literal

import pydantic

from salmon_bayes.errors import InputError
from salmon_bayes.io.config import InputFile, read_toml
from salmon_bayes.options import Flag, Flags, validate
from salmon_bayes.spelling import flag_of

Layout = Literal["brood", "run", "escapement"]
Notation = Literal["total", "european", "gilbert-rich"]


def parse_years(given: Any) -> tuple[int, int]:
    """Read a span of years, as "1972-1995", "1972-" or a pair."""
    text = "-".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    match = re.fullmatch(r"\s*(\d{0,4})\s*[-–:]\s*(\d{0,4})\s*", text)
    if not match or int(match[1] or 0) > int(match[2] or 9999):
        raise InputError(f"Cannot read the years '{text}'. Write first-last, as 1972-1995.")
    return int(match[1] or 0), int(match[2] or 9999)


class StockOptions(Flags):
    """The part of a reading that may differ between the stocks of one file."""

    purpose = "Reading the table"
    layout: Layout | None = None
    """What a row is. By default the headers and the numbers decide."""
    columns: Annotated[dict[str, str], Flag("ROLE=HEADER", "--column")] = pydantic.Field(
        default_factory=dict
    )
    """The header of each role, such as spawners, where the usual names do not find it."""
    return_age: int | None = pydantic.Field(default=None, ge=1, le=20)
    """The age at which all fish return, for a table without ages."""


class ReadOptions(StockOptions):
    """The whole reading. What is left out is worked out from the file, unless `guess` is off."""

    zero_spawners: ClassVar[bool] = False
    returns_only: ClassVar[bool] = False
    stock: Annotated[str | None, Flag("NAME")] = None
    """Which of several stocks to read; or a name for the only one."""
    sheet: Annotated[str | None, Flag("NAME")] = None
    """Which sheet of a workbook to read."""
    years: Annotated[tuple[int, int] | None, Flag("FIRST-LAST")] = None
    """The brood years to keep, as 1972-1995."""
    covariates: Annotated[tuple[str, ...], Flag("HEADER", "--covariate")] = ()
    """Headers of covariates of productivity, by brood year."""
    line: Literal["odd", "even"] | None = None
    """Keep one line of a pink stock."""
    max_missing: float | None = pydantic.Field(default=None, ge=0, le=1)
    """The usual share of a brood that its unseen ages may make up before it is left out. By default
    0.05 in a brood table, and 0 in a run table."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not settle it."""
    units: Annotated[str | None, Flag("LABEL")] = None
    """What the counts are in, for labels; by default fish."""
    header_row: Annotated[tuple[int, int] | None, Flag("ROW|FIRST-LAST")] = None
    """The row of the header, or its first and last, counted from 1."""
    last_row: int | None = pydantic.Field(default=None, ge=2)
    """The last row of the table."""
    age_notation: Notation | None = None
    """How the ages in the headers are written."""
    missing: Annotated[tuple[float | str, ...], Flag("CODE")] = ()
    """Codes that stand for a missing count, such as -99."""
    scale: float | None = pydantic.Field(default=None, gt=0)
    """The fish in one unit of every count: 1000 for a table in thousands."""
    zero_recruits: float | None = pydantic.Field(default=None, gt=0, allow_inf_nan=False)
    """Keep broods that had no recruits, assuming this many for each."""
    female_spawners: bool | None = None
    """The spawners are females only. By default their header says."""
    guess: Annotated[bool | None, Flag(name=None)] = None
    """If false, only the columns that are named are used, and no code or unit is inferred."""
    by_stock: Annotated[dict[str, StockOptions], Flag(name=None)] = pydantic.Field(
        default_factory=dict
    )
    """Ways of reading that differ between the stocks of one file."""
    reading: Annotated[InputFile | None, Flag("FILE.toml")] = None
    """A file of these options, as `inspect` saves it."""

    @pydantic.field_validator("years", mode="before")
    @classmethod
    def _span(cls, given: Any) -> tuple[int, int] | None:
        return None if given is None else parse_years(given)

    @pydantic.field_validator("header_row", mode="before")
    @classmethod
    def _rows(cls, given: Any) -> tuple[int, int] | None:
        if given is None:
            return None
        text = "-".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
        match = re.fullmatch(r"\s*([1-9]\d{0,6})\s*(?:[-–:]\s*([1-9]\d{0,6})\s*)?", text)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise InputError(f"Cannot read '{text}'. Give a row, as 3, or first-last, as 3-4.")
        return int(match[1]), int(match[2] or match[1])

    @pydantic.field_validator("missing", mode="before")
    @classmethod
    def _codes(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | int | float) else given

    def given(self) -> dict[str, Any]:
        """The options that are set."""
        found = {name: getattr(self, name) for name in ReadOptions.model_fields}
        return {name: value for name, value in found.items() if value not in (None, (), {})}

    def refuse_any(self, keys: tuple[str, ...], why: str) -> None:
        """Refuse these options, for a command that would not obey them."""
        unused = [flag_of(key) for key in keys if key in self.given()]
        if unused:
            raise InputError(f"{why}, so it has no use for {unused[0]}. Leave that out.")

    def resolved(self) -> "ReadOptions":
        """Fill in from the file named by `reading`. What is set here comes first."""
        if self.reading is None:
            return self
        saved = validate(ReadOptions, read_toml(self.reading), self.reading)
        if saved.reading is not None:
            raise InputError(f"{self.reading} names another reading. Remove its key `reading`.")
        own = {name for name in StockOptions.model_fields if name in self.given()}
        if own and saved.by_stock:
            raise InputError(
                f"{self.reading} reads some stocks in their own ways, so `{min(own)}` cannot be "
                "changed beside it. Change the file instead."
            )
        columns = {"columns": saved.columns | self.columns, "reading": None}
        return saved.model_copy(update=self.given() | columns)
