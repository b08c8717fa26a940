"""What `inspect` prints: how a file was read, in plain text."""

from collections.abc import Mapping
from itertools import groupby

import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.report.text import count, to_csv

Stocks = Mapping[str, xr.Dataset | InputError]
_COLUMNS = ["stock", "brood_year", "spawners", "recruits"]


def broods_csv(stocks: Stocks) -> str:
    """Write every stock's usable broods as one CSV table."""
    frames = [
        data[["spawners", "recruits"]].to_dataframe().reset_index().assign(stock=name)[_COLUMNS]
        for name, data in stocks.items()
        if isinstance(data, xr.Dataset)
    ]
    return to_csv(pd.concat(frames), float_format="%.12g")


def cautions(stocks: Stocks) -> str:
    """List the refusals and warnings, which a CSV table has no place for."""
    lines = []
    for name, data in stocks.items():
        if isinstance(data, InputError):
            lines.append(f"{name} was refused: {data}")
            continue
        story = Provenance.of(data)
        lines += [f"Warning, {name}: {text}" for text in story.warnings]
        if story.left_out:
            lines.append(f"{name}: {len(story.left_out)} rows left out; run without --csv for why.")
    return "".join(f"{line}\n" for line in lines)


def account(stocks: Stocks) -> str:
    """Say what was read of each stock; of a single one, list the numbers too."""
    parts = [
        f"{name}: refused. {data}" if isinstance(data, InputError) else _stock(name, data)
        for name, data in stocks.items()
    ]
    data, *others = stocks.values()
    if not others and isinstance(data, xr.Dataset):
        names = ["spawners", "recruits"] if data.sizes["brood_year"] else ["escapement"]
        frame = data[names].reset_coords(drop=True).to_dataframe().reset_index()
        parts.append(frame.to_string(index=False, float_format=count, na_rep="–"))
    return "\n\n".join(parts)


def _stock(name: str, data: xr.Dataset) -> str:
    story = Provenance.of(data)
    kind, years = "usable broods", data["brood_year"].values
    if data.attrs["layout"] == "escapement":
        kind, years = "escapements", data["escapement"].dropna("year")["year"].values
    span = f", {years[0]}-{years[-1]}" if years.size else ""
    source = f"{'simulated data in ' if story.simulated else ''}{'; '.join(story.sources)}"
    lines = [f"{name}: {years.size} {kind}{span}, from {source}", *story.notes]
    for reason, group in groupby(story.left_out, lambda row: row.reason):
        rows = ", ".join(f"row {r.row}" + (f" ({r.label})" if r.label else "") for r in group)
        lines.append(f"Left out, {rows}: {reason}.")
    lines += [f"Warning: {text}" for text in story.warnings]
    return "\n  ".join([*lines, *(f"Credit: {text}" for text in story.credits)])
