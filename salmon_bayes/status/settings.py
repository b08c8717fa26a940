"""Each stock's own rules and benchmarks, from a table of ours or of DFO's.

A row is judged only when its stock is assessed, so that no unit can stop another.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from salmon_bayes.errors import InputError, some
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, compact, read_table
from salmon_bayes.io.vocabulary import known
from salmon_bayes.options import check_options
from salmon_bayes.status.options import Rules

_NAMES = ("stock", "CU_ID", "CU_ID_Report", "CU_ID_Alt2_CULookup", "CU_Name")
_NUMBERS = {
    "generation": "Avg_Gen",
    "extra_years": "TrendExtraYears",
    "trend_generations": "TrendNumGen",
    "long_trend_years": "LongTrendMinYears",
    "abundance_from": "Abd_StartYr",
    "trend_from": "Trends_StartYr",
    "dominant_year": "Cyc_Dom_Year",
}
_SWITCHES = {"smooth_long_trend": "AvgSmooth", "smooth_change": "TrendSmooth"}
_OPPOSITES = {
    "index": "AbsAbdMetric",
    "skip_long_trend": "LongTrendMetric",
    "skip_change": "ShortTrendMetric",
}
"""DFO says whether a metric is used, and our options whether it is skipped."""
_FIXED = {"TrendLog": "true", "AvgType": "geomean", "AvgRecentExcl": "false"}
"""Settings that have one value in every Wild Salmon Policy assessment, and can have no other."""


class Setting(NamedTuple):
    """What a table says of one stock."""

    rules: dict[str, Any]
    benchmarks: dict[int | None, tuple[float, float]]
    """By a year of each cycle line; or under None, for all years."""
    uses_benchmarks: bool | None = None


@dataclass(frozen=True)
class SettingsTable:
    """A table with a row for each stock, or for each of a stock's cycle lines."""

    table: Table
    stories: list[Provenance]

    @classmethod
    def read(cls, source: Source, stocks: list[str]) -> "SettingsTable":
        """Open a table, which must name at least one of the stocks."""
        settings = cls(table := read_table(source), [])
        listed = table.text(table.column(*_NAMES[:2]))
        if table.find("Cycle") is None and not any(map(settings.rows_of, stocks)):
            raise InputError(
                f"{table.name} is of {some(listed)}, and the spawners of {some(stocks)}. Give "
                "each stock the same name in both; --stock names the only one."
            )
        return settings

    @property
    def from_dfo(self) -> bool:
        """Whether the table has DFO's own columns."""
        return self.table.find("CU_ID") is not None

    def rows_of(self, *names: str) -> list[int]:
        """Find a stock by any of its names. DFO writes both CU_22 and CU-22."""
        columns = [column for header in _NAMES if (column := self.table.find(header)) is not None]
        for spelling in (str, compact):
            wanted = {spelling(name) for name in names} - {"", "na", "NA"}
            for column in columns:
                cells = self.table.text(column)
                rows = [row for row, cell in enumerate(cells) if spelling(cell) in wanted]
                if rows:
                    return rows
        return []

    def names_of(self, stock: str) -> list[str]:
        """List the names under which this table knows a stock."""
        own = self.table.take(self.rows_of(stock))
        headers = [header for header in _NAMES if own.find(header) is not None]
        return [stock, *(name for header in headers for name in own.text(header))]

    def setting_of(self, *names: str) -> Setting | None:
        """Read a stock's rows; None if it has none."""
        own = self.table.take(self.rows_of(*names))
        if not len(own):
            return None
        lines: list[Any] = [None] * len(own)
        if own.find("Cycle") is not None:
            lines = own.years("Cycle").tolist()
        own.unique(lines, own.column("Cycle", *_NAMES[:2]))
        setting = Setting(_rules(own), self._benchmarks(own, lines), _switch(own, "AbdMetric"))
        self.stories.append(own.provenance)
        return setting

    def _benchmarks(self, own: Table, lines: list[Any]) -> dict[int | None, tuple[float, float]]:
        lowers = own.amounts("lower", "RelAbd_LBM")
        uppers = own.amounts("upper", "RelAbd_UBM")
        pairs = {}
        for row, (line, lower, upper) in enumerate(zip(lines, lowers, uppers, strict=True)):
            where = f"{own.name}, row {own.row_number(row)}"
            if np.isnan([lower, upper]).all():
                continue
            if self.from_dfo and lower > upper > 0:  # S_gen can exceed 0.8 S_MSY.
                own.warn(
                    f"{where}: the lower benchmark is above the upper. Both are used as given."
                )
            elif not 0 < lower <= upper:
                raise InputError(
                    f"{where}: give both benchmarks, above 0 and the lower first, or neither."
                )
            pairs[line] = lower, upper
        return pairs

    def provenance(self, stocks: list[str]) -> Provenance:
        """Say what was read. Call it last."""
        for provenance in self.stories:
            self.table.record(provenance)
        provenance = self.table.accounted(quietly=self.from_dfo)
        # A last row that has only a name looks like a footnote to the reader of tables.
        return replace(
            provenance, left_out=tuple(r for r in provenance.left_out if r.label not in stocks)
        )


def _switch(own: Table, *headers: str) -> bool | None:
    column = own.find(*headers)
    if column is None:
        return None
    words = dict.fromkeys(known("cells", "missing")) | {
        word: answer == "yes" for answer in ("yes", "no") for word in known("cells", answer)
    }
    text = own.text(column)[0].casefold()
    own.refuse([text not in words], column, "must be TRUE or FALSE.")
    return words[text]


def _rules(own: Table) -> dict[str, Any]:
    for header, value in _FIXED.items():
        column = own.find(header)
        if column is not None:
            other = [text.casefold() not in (value, "", "na") for text in own.text(column)]
            own.refuse(other, column, f"is not supported. Only {value.upper()} is.")
    rules: dict[str, Any] = {}
    for key, header in _NUMBERS.items():
        number = own.optional(key, header)[0]
        rules[key] = None if np.isnan(number) else number
    for key, header in _SWITCHES.items():
        rules[key] = _switch(own, key, header)
    for key, header in _OPPOSITES.items():
        used = _switch(own, header)
        rules[key] = _switch(own, key) if used is None else not used
    cyclic = _switch(own, "Cyclic")
    if cyclic is False:
        rules["dominant_year"] = None
    elif cyclic and rules["dominant_year"] is None:
        raise InputError(f"{own.where(0, 'Cyclic')}: give this stock's Cyc_Dom_Year too.")
    try:
        return check_options(Rules, rules).chosen()
    except InputError as error:
        raise InputError(f"{own.name}, row {own.row_number(0)}: {error}") from None
