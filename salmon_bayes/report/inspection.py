"""What `inspect` prints: how a file was read, in plain text."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from itertools import groupby

from salmon_bayes.errors import InputError, some
from salmon_bayes.io.broods.notes.entry_errors import describe, find_entry_errors
from salmon_bayes.io.broods.question import Question
from salmon_bayes.io.broods.series import Series
from salmon_bayes.io.provenance import Topic
from salmon_bayes.report.text import count, safe_cell

Stocks = Mapping[str, Series | InputError]


def _rows(series: Series) -> list[tuple[int, float, float]]:
    """Each usable brood; or, with no recruits, each escapement."""
    if series.layout == "escapement":
        pairs = zip(series["year"].tolist(), series["escapement"].tolist(), strict=True)
        return [(year, fish, math.nan) for year, fish in pairs if not math.isnan(fish)]
    columns = (series[name].tolist() for name in ("brood_year", "spawners", "recruits"))
    return list(zip(*columns, strict=True))


def broods_csv(stocks: Stocks) -> str:
    """Write every stock's usable broods as one CSV table."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["stock", "brood_year", "spawners", "recruits"])
    for name, series in stocks.items():
        for year, *fish in _rows(series) if isinstance(series, Series) else ():
            writer.writerow(
                [safe_cell(name), year, *("" if math.isnan(n) else f"{n:.12g}" for n in fish)]
            )
    return text.getvalue()


def refusals(stocks: Stocks) -> str:
    """Say why no stock could be read, asking a question only once."""
    asked = [name for name, error in stocks.items() if isinstance(error, Question)]
    lines = dict.fromkeys(str(error) for name, error in stocks.items() if name not in asked[1:])
    more = [f"There is a question for {some(asked[1:])} too."] if asked[1:] else []
    return "\n".join([*lines, *more])


def nothing_usable(stocks: Stocks) -> str:
    """Say so if, in every stock that was read, next to no row gives a brood."""
    read = [series for series in stocks.values() if isinstance(series, Series)]
    faults = [series.provenance.warnings_on(Topic.ROWS_LOST) for series in read]
    if not all(faults):
        return ""
    state_space = " Only --state-space can fit the table as it is." * (read[0].layout == "run")
    return f"{read[0].provenance.sources[0]}: {faults[0][0]}{state_space}"


def cautions(stocks: Stocks) -> str:
    """List the refusals and warnings, which a CSV table has no place for."""
    lines = []
    for name, series in stocks.items():
        if isinstance(series, InputError):
            lines.append(f"{name} was refused: {series}")
            continue
        lines += [f"Warning, {name}: {text}" for text in series.provenance.warnings]
        left_out = series.provenance.left_out
        if left_out:
            lines.append(f"{name}: {len(left_out)} rows left out; run without --csv for why.")
    return "".join(f"{line}\n" for line in lines)


def account(stocks: Stocks) -> str:
    """Say what was read of each stock; of a single one, list the numbers too."""
    parts = []
    before = None
    for name, series in stocks.items():
        if isinstance(series, InputError):
            parts.append(f"{name}: refused. {series}")
        else:
            parts.append(_stock(series, series.provenance.columns == before))
            before = series.provenance.columns
    series, *others = stocks.values()
    if not others and isinstance(series, Series):
        alone = series.layout == "escapement"
        headings = ["year", "escapement"] if alone else ["brood_year", "spawners", "recruits"]
        rows = [[str(year), *map(count, fish)][: len(headings)] for year, *fish in _rows(series)]
        parts.append(_aligned([headings, *rows]))
    return "\n\n".join(parts)


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def _stock(series: Series, same_columns: bool) -> str:
    provenance = series.provenance
    years = [year for year, *_ in _rows(series)]
    kind = "escapements" if series.layout == "escapement" else "usable broods"
    span = f", {years[0]}-{years[-1]}" if years else ""
    source = (
        f"{'simulated data in ' if provenance.simulated else ''}{'; '.join(provenance.sources)}"
    )
    lines = [f"{series.stock}: {len(years)} {kind}{span}, from {source}", *provenance.notes]
    if same_columns:
        lines.append("The columns were used as for the stock above.")
    else:
        lines += [
            "Columns of numbers:",
            *(f"  {c.column}: {c.use}. {c.why}" for c in provenance.columns),
        ]
    for reason, group in groupby(provenance.left_out, lambda row: row.reason):
        rows = ", ".join(f"row {r.row}" + (f" ({r.label})" if r.label else "") for r in group)
        lines.append(f"Left out, {rows}: {reason}.")
    lines += [f"Warning: {text}" for text in provenance.warnings]
    errors = find_entry_errors(series["brood_year"], series["spawners"], series["recruits"])
    if errors:
        lines.append(f"Worth checking: {describe(errors, series)} Real broods can be so extreme.")
    return "\n  ".join([*lines, *(f"Credit: {text}" for text in provenance.credits)])
