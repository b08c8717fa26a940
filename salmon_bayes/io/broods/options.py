"""How to read a table: the keywords of `read_brood_table`, and the keys of `[data]`."""

import re
from typing import Any, Literal

import pydantic

from salmon_bayes.errors import InputError
from salmon_bayes.io.config import InputFile, Section, read_toml, validate

Layout = Literal["brood", "run", "escapement"]
Notation = Literal["total", "european", "gilbert-rich"]


def parse_years(given: Any) -> tuple[int, int]:
    """Read a span of years, as "1972-1995", "1972-" or a pair."""
    text = "-".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    match = re.fullmatch(r"\s*(\d{0,4})\s*[-–:]\s*(\d{0,4})\s*", text)
    if not match or int(match[1] or 0) > int(match[2] or 9999):
        raise InputError(f"Cannot read the years '{text}'. Write first-last, as 1972-1995.")
    return int(match[1] or 0), int(match[2] or 9999)


class StockOptions(Section):
    """The part of a reading that may differ between the stocks of one file."""

    layout: Layout | None = None
    columns: dict[str, str] = pydantic.Field(default_factory=dict)
    return_age: int | None = pydantic.Field(default=None, ge=1, le=20)


class ReadOptions(StockOptions):
    """The whole reading. What is left out is worked out from the file, unless `guess` is off."""

    stock: str | None = None
    sheet: str | None = None
    years: tuple[int, int] | None = None
    covariates: tuple[str, ...] = ()
    line: Literal["odd", "even"] | None = None
    max_missing: float | None = pydantic.Field(default=None, ge=0, le=1)
    decimal: Literal[".", ","] | None = None
    units: str | None = None
    header_row: tuple[int, int] | None = None
    last_row: int | None = pydantic.Field(default=None, ge=2)
    age_notation: Notation | None = None
    missing: tuple[float | str, ...] = ()
    scale: float | None = pydantic.Field(default=None, gt=0)
    zero_recruits: float | None = pydantic.Field(default=None, gt=0, allow_inf_nan=False)
    female_spawners: bool | None = None
    guess: bool | None = None
    by_stock: dict[str, StockOptions] = pydantic.Field(default_factory=dict)
    reading: InputFile | None = None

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
        """Give the options that are set."""
        found = {name: getattr(self, name) for name in ReadOptions.model_fields}
        return {name: value for name, value in found.items() if value not in (None, (), {})}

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
