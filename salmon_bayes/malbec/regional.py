"""The regional runs and biomass of Ruggerone and Irvine (2018), as published."""

from os import PathLike

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io import datasets
from salmon_bayes.io.provenance import LeftOut, Provenance
from salmon_bayes.io.tables import Source, read_bytes, read_table, workbook
from salmon_bayes.malbec.data import Years, complete, with_series, within
from salmon_bayes.malbec.entry_errors import without_copies
from salmon_bayes.malbec.regional_weights import with_other_weights
from salmon_bayes.malbec.selection import Rates
from salmon_bayes.malbec.stocks import (
    HABITATS,
    LIFE_HISTORY,
    STOCKS,
    in_line,
    is_wild,
    read_stocks,
)

HARVEST_RATE = 0.5
_SPECIES = ("pink", "chum", "sockeye")
_SHEETS = {"wild": "ST 1-4", "hatchery": "ST 5-8", "biomass": "ST 13-16"}
# Each region's jurisdiction, and the regions of Table 1 that lend it a route: the first that
# has the species.
_REGIONS = {
    "Korea": ("Korea", "Korea"),
    "Japan": ("Japan", "Hokkaido"),
    "M&I": ("Russia", "Okhotsk", "East Sakhalin"),
    "WKam": ("Russia", "West Kamchatka"),
    "EKam": ("Russia", "East Kamchatka"),
    "WAK": ("Alaska", "Bristol Bay", "Bristol Bay Eastside"),
    "SPen": ("Alaska", "Chignik & South Peninsula"),
    "Kod": ("Alaska", "Kodiak"),
    "CI": ("Alaska", "Cook Inlet"),
    "PWS": ("Alaska", "PWS"),
    "SEAK": ("Alaska", "Northern SEAK & Yakutat", "SEAK"),
    "NBC": ("Canada", "NBC & Southern SEAK", "NBC"),
    "SBC": ("Canada", "GSPS", "Inner GSPS"),
    "WA": ("continental USA", "GSPS"),
    "WC": ("continental USA", "Washington & WCVI"),
}
_SHARED_WEIGHTS = ("SPen", "Kod", "CI", "PWS")
_FILLED_UNTIL = {"Alaska": 1959, "Russia": 1961}
_NOTE = (
    "Each region takes the route of one group in the paper's Table 1. Mean weight is biomass "
    "over wild and hatchery numbers, and counts once for a region and species. Weights are not "
    "fitted where they are filled in (Alaska to 1959, Russia to 1961) or where biomass is 0. "
    "Nor are those of Japanese chum before 2002, which climb smoothly from 2.1 kg to a fixed 3.29 "
    "as the hatchery run grows, and so seem to mix a fill-in with another series. "
    "SPen, Kod, CI and PWS share one series of weights, which counts once, as Kod's."
)


def read_regional(
    file: str | PathLike[str] = "dataset:north_pacific_abundance.xlsx",
    *,
    harvest_rate: Rates = HARVEST_RATE,
    spawners: Source | None = None,
    forcing: Source | None = None,
    habitats: Source = HABITATS,
    life_history: Source = LIFE_HISTORY,
    years: Years | None = None,
    release_totals: Source | None = None,
    weights: Source | None = None,
) -> xr.Dataset:
    """Read the public workbook of North Pacific runs, 1952-2015, by region.

    Parameters
    ----------
    file
        The workbook. By default it is downloaded.
    harvest_rate
        The assumed share of each wild run that does not spawn, as the workbook has no spawners.
    spawners
        Observed spawners to use where you have them: columns `stock`, `year` and `spawners`,
        in fish. Stocks are named like "WAK sockeye wild" and "SEAK oddpink wild".
    forcing, habitats, life_history, years, release_totals
        As for `read_data` and `read_stocks`.
    weights
        Mean weights to fit in place of the workbook's: columns `year`, `region`, `species` and
        `weight`, in kg. "dataset:alaska_weights.csv" has ADF&G's for 1985-2015.
    """
    path = datasets.locate(file)
    content, provenance = read_bytes(path)
    sheets = {sheet.title: sheet.rows for sheet in workbook.read_sheets(content, path.name)}
    blocks = {kind: _blocks(sheets, start, path.name) for kind, start in _SHEETS.items()}
    paper = pd.read_csv(datasets.locate(STOCKS), keep_default_na=False)
    stocks = []
    series = []
    left_out = []
    for species in _SPECIES:
        wild, hatchery, biomass = (blocks[kind][species] for kind in _SHEETS)
        mean_weights = (biomass / (wild.fillna(0) + hatchery) / 1000).where(biomass > 0)
        for region in wild:
            jurisdiction, *lenders = _REGIONS[region]
            weight = mean_weights[region].where(
                mean_weights.index > _FILLED_UNTIL.get(jurisdiction, 0)
            )
            if region in _SHARED_WEIGHTS and region != "Kod":
                weight *= np.nan
            if (region, species) == ("Japan", "chum"):
                weight.loc[:2001] = np.nan
            for line in ("even", "odd") if species == "pink" else ("",):
                own = wild.index[(wild.index % 2 == (line == "odd")) | (line == "")]
                unclaimed = weight[own]
                for origin, runs in (("wild", wild), ("hatchery", hatchery)):
                    name = f"{region} {'odd' * (line == 'odd')}{species} {origin}"
                    run = runs.loc[own, region] * 1e6
                    if not (run > 0).any():
                        continue
                    if origin == "wild" and (run == 0).mean() > 0.5:
                        left_out.append(LeftOut("", name, "Most of its runs are 0."))
                        unclaimed = unclaimed * np.nan
                        continue
                    lender = paper[paper["region"].isin(lenders) & (paper["species"] == species)]
                    labels = {"stock": name, "origin": origin, "line": line, "region": region}
                    labels |= {"jurisdiction": jurisdiction, "w0": f"{region} {species} {origin}"}
                    stocks.append(dict(lender.iloc[0]) | labels)
                    columns = {"stock": name, "year": own, "run": run, "weight": unclaimed}
                    series.append(pd.DataFrame(columns))
                    unclaimed = unclaimed * np.nan

    data = read_stocks(pd.DataFrame(stocks), habitats, life_history)
    data = with_series(data, read_table(pd.concat(series, ignore_index=True)))
    shared = data["region"].isin(_SHARED_WEIGHTS).values
    groups = np.where(shared, [f"Kod {s}" for s in data["species"].values], data["weight_group"])
    data["weight_group"] = ("stock", groups)
    tables = Provenance.of(data)
    provenance += Provenance(
        tuple(name for name in tables.sources if name != "a DataFrame"),
        credits=Provenance.of(read_stocks()).credits,
        notes=(_NOTE,),
        warnings=tables.warnings,
        left_out=tuple(left_out),
    )
    data = provenance.attach(data.assign_attrs(provenance="{}"))
    if spawners is not None:
        data = _with_spawners(data, spawners)
    if weights is not None:
        data = with_other_weights(data, weights)
    data = within(without_copies(data), years, path.name)
    return complete(data, path.name, harvest_rate, forcing, release_totals)


def _with_spawners(data: xr.Dataset, source: Source) -> xr.Dataset:
    table = read_table(source)
    years = data["year"].values
    table.column("spawners")
    outside = ~np.isin(table.years("year"), years)
    table.refuse(outside, "year", f"is outside {years[0]}-{years[-1]}. Remove the row.")
    given = with_series(data.drop_dims("year"), table)
    counts = given["spawners"].reindex(year=years).where(in_line(data, years) & is_wild(data))
    return Provenance.of(given).attach(data.assign(spawners=counts))


def _blocks(sheets: dict[str, list], start: str, name: str) -> dict[str, pd.DataFrame]:
    """Cut a sheet into its pink, chum and sockeye tables, which stand side by side."""
    grid = next((rows for title, rows in sheets.items() if title.startswith(start)), [])
    top = next((n for n, row in enumerate(grid) if row[:2] == ["Year", "Korea"]), None)
    header = [] if top is None else grid[top]
    corners = [c for c in range(len(header)) if header[c : c + 2] == ["Year", "Korea"]]
    if top is None or len(corners) != len(_SPECIES):
        raise InputError(
            f"{name} has no sheet '{start}…' laid out as Ruggerone and Irvine (2018) published "
            "it. Use their file unchanged, or give your own table as `series`."
        )
    tables = {}
    for species, corner in zip(_SPECIES, corners, strict=True):
        columns = slice(corner, corner + 15)
        frame = pd.DataFrame([row[columns] for row in grid[top + 1 :]], columns=header[columns])
        table = read_table(frame)
        try:
            regions = {region: table.numbers(region) for region in table.headers[1:]}
            tables[species] = pd.DataFrame(regions, index=table.years("Year"))
        except InputError as error:
            where = f"{name}, sheet '{start}…', the {species} table below row {top + 1}"
            raise InputError(str(error).replace(table.name, where)) from None
    return tables
