"""Read the stocks, their habitats and their life histories."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, unknown
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, read_table

STOCKS = "bundled:malbec_stocks.csv"
HABITATS = "bundled:malbec_habitats.csv"
LIFE_HISTORY = "bundled:malbec_life_history.csv"
ROUTE = ("s1", "w1", "s2", "w2", "s3", "w3")
_CREDIT = (
    "The stock groups and routes of malbec_stocks.csv are Table 1 of Mantua et al. 2009, "
    "N. Pac. Anadr. Fish Comm. Bull. Its jurisdictions are model-labelled."
)


def is_wild(data: xr.Dataset) -> np.ndarray:
    """Say which stocks are wild."""
    return data["origin"].values == "wild"


def is_fitted(data: xr.Dataset) -> np.ndarray:
    """Which stocks' runs and weights may be fitted."""
    return data["is_fitted"].values if "is_fitted" in data else np.ones(data.sizes["stock"], bool)


def in_line(data: xr.Dataset, years: np.ndarray) -> np.ndarray:
    """Say, by year and stock, whether the stock spawns in that year."""
    line = data["line"].values
    return (line == "") | ((line == "odd") == (years[:, None] % 2 == 1))


def positions(table: Table, column: str, valid: Iterable[str], kind: str) -> np.ndarray:
    """Look up each cell of a column among the valid names."""
    index = {name: i for i, name in enumerate(valid)}
    for row, name in enumerate(table.text(column)):
        if name not in index:
            raise InputError(f"{table.where(row, column)}: {unknown(kind, name, index)}")
    return np.array([index[name] for name in table.text(column)], dtype=int)


def _names(table: Table, column: str) -> np.ndarray:
    names = np.array(table.text(column))
    table.refuse(names == "", column, "must hold a name. Fill it in.")
    return names


def read_stocks(
    stocks: Source = STOCKS, habitats: Source = HABITATS, life_history: Source = LIFE_HISTORY
) -> xr.Dataset:
    """Read who lives where, by default the paper's 146 stock groups.

    Parameters
    ----------
    stocks
        Columns `stock`, `species`, `origin`, `line`, `region`, `jurisdiction`, and the habitats
        `w0`, `s1`, `w1`, `s2`, `w2`, `s3`, `w3`. Later stanzas repeat `s3` and `w3`.
        `fitted_in_paper`, yes or no, marks the stocks for `read_data(fitted="paper")`.
    habitats
        Columns `habitat` and `capacity`, for every habitat after `w0`.
    life_history
        Columns `species`, `stanza`, `survival`, `growth_kg`, `maturity`, `fecundity` (eggs a
        spawner of either sex, in stanza 0) and, if you wish, `source`.
    """
    table, places, history = (read_table(source) for source in (stocks, habitats, life_history))
    names = _names(table, "stock")
    places_named = _names(places, "habitat")
    table.unique(names, "stock")
    places.unique(places_named, "habitat")
    capacity = places.numbers("capacity", required=True)
    places.refuse(capacity <= 0, "capacity", "must be above 0. The paper has 1e10.")
    life = _read_life_history(history)
    positions(table, "species", life["species"].unique(), f"species (not in {history.name})")
    positions(table, "origin", ("wild", "hatchery"), "origin")
    if table.find("line") is not None:
        positions(table, "line", ("", "odd", "even"), "line")
    labels = {c: _names(table, c) for c in ("species", "origin", "region", "jurisdiction", "w0")}
    labels["line"] = np.array(
        table.text("line") if table.find("line") is not None else [""] * len(table)
    )

    life = life[life["species"].isin(labels["species"])]
    by_stock = {
        name: life.pivot(index="species", columns="stanza", values=name)
        .loc[labels["species"]]
        .to_numpy()
        for name in ("survival", "growth", "maturity", "fecundity")
    }
    fecundity = by_stock.pop("fecundity")[:, 0]
    lives = ~np.isnan(by_stock["survival"])
    odd_ages = np.nansum(by_stock["maturity"][:, 1::4], axis=1) > 0
    mixed = (labels["line"] != "") & odd_ages
    if mixed.any():
        table.refuse(mixed, "line", "is for fish that return only at even ages. Leave it empty.")
    route = np.full(lives.shape, -1)
    for stanza in range(1, lives.shape[1]):
        column = ROUTE[stanza - 1 if stanza <= 6 else 5 - stanza % 2]
        present = table.take(np.flatnonzero(lives[:, stanza]))
        kind = f"habitat (not in {places.name})"
        route[lives[:, stanza], stanza] = positions(present, column, places_named, kind)
    for column in ROUTE:  # Those that no stock lives to use are no mistake.
        if table.find(column) is not None:
            table.text(column)
    used = np.unique(route[route >= 0])

    group = np.char.add(np.char.add(labels["region"], " "), labels["species"])
    data = xr.Dataset(
        {name: (("stock", "stanza"), np.nan_to_num(values)) for name, values in by_stock.items()}
        | {
            "route": (("stock", "stanza"), np.where(route < 0, -1, np.searchsorted(used, route))),
            "fecundity": ("stock", fecundity, {"units": "eggs/spawner"}),
            "capacity": ("habitat", capacity[used], {"units": "weighted fish"}),
        }
        | {name: ("stock", values) for name, values in (labels | {"weight_group": group}).items()},
        {"stock": names, "stanza": np.arange(lives.shape[1]), "habitat": places_named[used]},
        {"life_history": life.to_json(orient="records")},
    )
    if table.find("fitted_in_paper") is not None:
        starred = positions(table, "fitted_in_paper", ("", "no", "yes"), "answer") == 2
        data["fitted_in_paper"] = ("stock", starred)
    data["growth"].attrs["units"] = "kg"
    provenance = table.accounted() + places.accounted() + history.accounted()
    return (provenance + Provenance(credits=(_CREDIT,) * ("malbec_stocks" in table.name))).attach(
        data
    )


def _read_life_history(table: Table) -> pd.DataFrame:
    species = _names(table, "species")
    stanza, survival, growth, maturity = (
        table.numbers(column, required=True)
        for column in ("stanza", "survival", "growth_kg", "maturity")
    )
    fecundity = table.numbers("fecundity")
    table.unique(zip(species, stanza, strict=True), "stanza")
    life = pd.DataFrame({"species": species, "stanza": stanza})
    in_turn = life.groupby("species")["stanza"].rank() - 1 == stanza
    last = (life.groupby("species")["stanza"].transform("max") == stanza).to_numpy()
    rules = [
        (~in_turn, "stanza", "is out of turn. Number each species' stanzas 0, 1, 2, and so on."),
        ((survival <= 0) | (survival > 1), "survival", "must be above 0 and at most 1."),
        ((growth <= 0) & (stanza > 0), "growth_kg", "must be above 0."),
        ((growth != 0) & (stanza == 0), "growth_kg", "must be 0. Add fry weight to stanza 1."),
        ((maturity < 0) | (maturity > 1), "maturity", "is outside 0 to 1. Give a share."),
        ((maturity > 0) & (stanza % 2 == 0), "maturity", "is in a winter. Use an odd stanza."),
        (last & (maturity != 1), "maturity", "must be 1 in a species' last stanza."),
        (last & (stanza < 3), "stanza", "ends the life too soon. Go on to stanza 3 (age 2)."),
        ((stanza == 0) & ~(fecundity > 0), "fecundity", "must give the eggs of one spawner."),
        ((stanza > 0) & ~np.isnan(fecundity), "fecundity", "belongs in stanza 0. Move it there."),
    ]
    for bad, column, problem in rules:
        table.refuse(bad, column, problem)
    return life.assign(
        stanza=stanza.astype(int),
        survival=survival,
        growth=growth,
        maturity=maturity,
        fecundity=fecundity,
        source=table.text("source") if table.find("source") is not None else "not stated",
    )
