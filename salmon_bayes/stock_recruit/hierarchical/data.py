"""Many stocks' broods as one table by stock and brood year, with any priors from habitat."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.broods import read_brood_tables
from salmon_bayes.io.provenance import Provenance, Topic
from salmon_bayes.io.tables import Source, read_table
from salmon_bayes.stock_recruit.data import spawner_units, units_of
from salmon_bayes.stock_recruit.options import ModelOptions

FEWEST_STOCKS = 3
FEWEST_BROODS = 2
Stocks = Mapping[str, xr.Dataset | InputError]


def require_pool(fit: Fit) -> None:
    """Refuse a fit that is not of pooled stocks."""
    fit.require("mu", "tau", "year_effect", by="a pool, from hierarchical.fit,")


def pooled_data(source: Any, habitat: Source | None = None) -> xr.Dataset:
    """Put stocks side by side. Those that cannot take part are named in a warning."""
    if isinstance(source, xr.Dataset) and "stock" in source.dims:
        return _with_habitat(source, habitat)
    stocks = source if isinstance(source, Mapping) else read_brood_tables(source)
    read = {name: data for name, data in stocks.items() if isinstance(data, xr.Dataset)}
    kept = {name: d for name, d in read.items() if d.sizes["brood_year"] >= FEWEST_BROODS}
    said = [f"{name} is not in the pool. {why}" for name, why in stocks.items() if name not in read]
    few = [name for name in read if name not in kept]
    if few:
        said.append(f"Not in the pool, for want of {FEWEST_BROODS} complete broods: {some(few)}.")
    if len(kept) < FEWEST_STOCKS:
        raise InputError(
            f"A pool needs {FEWEST_STOCKS} stocks or more, and there are {len(kept)}. Give a table "
            f"with a column of stocks. {' '.join(said[:3])}".strip()
        )
    kinds = {spawner_units(data): name for name, data in kept.items()}
    if len(kinds) > 1:
        raise InputError(
            f"The stocks count different things ({some(f'{n}: {u}' for u, n in kinds.items())}), "
            "so their productivities cannot be pooled. Count all alike, or pool them apart."
        )
    if any("covariates" in data for data in kept.values()):
        raise InputError("A pool takes no covariates. Leave out --covariate.")
    first = next(iter(kept.values()))
    parts = [
        data[["spawners", "recruits"]].assign_coords(stock=name) for name, data in kept.items()
    ]
    data = xr.concat(parts, "stock", join="outer", combine_attrs="drop")
    for variable in data.values():
        variable.attrs["units"] = units_of(first)
    data.attrs = {"female_spawners": int(first.attrs.get("female_spawners", 0))}
    provenance = Provenance.joined(
        [Provenance(warnings=tuple(said)), *map(_carried_over, kept.items())]
    )
    return _with_habitat(_said_once(provenance, kept).attach(data), habitat)


def _carried_over(stock: tuple[str, xr.Dataset]) -> Provenance:
    name = stock[0]
    provenance = Provenance.of(stock[1]).without(Topic.FEW_BROODS, Topic.WEAK_DATA)
    rows = tuple(row._replace(label=f"{name} {row.label}") for row in provenance.left_out)
    return replace(provenance, left_out=rows)


def _said_once(provenance: Provenance, stocks: Mapping[str, xr.Dataset]) -> Provenance:
    """Name the stocks to which a warning applies, unless it applies to all."""
    own = {name: Provenance.of(data).warnings for name, data in stocks.items()}

    def named(text: str) -> str:
        whose = [name for name, texts in own.items() if text in texts]
        return text if len(whose) in (0, len(own)) else f"{some(whose)}: {text}"

    return replace(provenance, warnings=tuple(map(named, provenance.warnings)))


def _with_habitat(data: xr.Dataset, source: Source | None) -> xr.Dataset:
    if source is None:
        return data
    table = read_table(source)
    usual = ModelOptions()
    names = table.text("stock")
    column = table.column("capacity", "lake capacity", "prSmax")
    table.unique(names, "stock")
    capacity = table.positive(column)
    sd = table.optional("sd", "prCV")
    most = table.optional("most", "Smaxmax")
    for values, least, headers in ((sd, 0, ("sd", "prCV")), (most, capacity, ("most", "Smaxmax"))):
        place = table.find(*headers)
        if place is not None:
            table.refuse(values <= least, place, "is too small. Correct it, or leave it empty.")
    if np.isnan(sd).any():
        table.warn(f"Where {table.name} gives no sd, that of ln S_max is assumed to be 1.")
    known = data["stock"].values.tolist()
    if not set(names) & set(known):
        raise InputError(f"{table.name} names none of the stocks, which are: {some(known, 30)}.")
    for said, stocks in (
        ("These stocks are in {}, but not in the pool", [n for n in names if n not in known]),
        (
            "These stocks are not in {}, and get the usual prior",
            [n for n in known if n not in names],
        ),
    ):
        if stocks:
            table.warn(f"{said.format(table.name)}: {some(stocks)}.")
    columns = {
        "capacity": capacity,
        "capacity_sd": np.where(np.isnan(sd), usual.lake_sd, sd),
        "capacity_most": np.where(np.isnan(most), usual.lake_cut * capacity, most),
    }
    found = xr.Dataset({k: ("stock", v) for k, v in columns.items()}, {"stock": names})
    return table.accounted().attach(data.assign(found.reindex(stock=known)))
