"""Releases known only as totals, shared among hatcheries whose releases were worked back."""

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, read_table
from salmon_bayes.malbec import routes
from salmon_bayes.malbec.stocks import is_wild, positions

_GROUPS = ("species", "jurisdiction", "region")
_LEAST_RETURN = 1e-4
_MOST_RETURN = 0.5


def with_release_totals(data: xr.Dataset, source: Source) -> xr.Dataset:
    """Make the releases add up to the totals, and estimate the survival that gives the runs seen.

    A total is shared in proportion to the runs that came of it. `release_survival` is then survival
    over the life history's. In a year with no total, a stock has its mean over the others.
    """
    table = read_table(source)
    years = data["year"].values
    year = table.years("year")
    column = table.find_amount("releases")
    kinds = [kind for kind in _GROUPS if table.find(kind) is not None]
    if column is None or not kinds:
        raise InputError(
            f"{table.name} needs the columns 'year' and 'releases', and one or more of "
            f"{', '.join(_GROUPS)}. Its headers are {', '.join(table.headers)}."
        )
    totals = table.amounts("releases")
    table.refuse(totals < 0, column, "is negative. Leave it empty if it is unknown.")
    table.unique(zip(year, *map(table.text, kinds), strict=True), "year")
    members = np.tile(~is_wild(data), (len(table), 1))
    for kind in kinds:
        positions(table, kind, ["", *np.unique(data[kind].values)], kind)
        named = np.array(table.text(kind))[:, None]
        members &= (named == "") | (named == data[kind].values)
    worked_back = data["worked_back"].values
    table.refuse(
        ~(members & worked_back).any(axis=1),
        kinds[-1],
        "has no hatchery whose releases are unknown. Remove the row.",
    )

    fry = data["releases"].values
    releases = fry.copy()
    returning = routes.return_rates(data).sum(axis=1)
    known = np.tile(~worked_back, (len(years), 1))
    unused = {}
    for row in np.argsort(members.sum(axis=1), kind="stable"):  # A region before its species.
        if year[row] not in years or np.isnan(totals[row]):
            unused[row] = "It is empty." if np.isnan(totals[row]) else "Its year is not used."
            continue
        y = year[row] - years[0]
        sharing = members[row] & ~known[y] & (fry[y] > 0)
        if not sharing.any():
            unused[row] = "No hatchery run without a total of its own came of that brood."
            continue
        rest = totals[row] - releases[y, members[row] & known[y]].sum()
        run = fry[y, sharing] @ returning[sharing]
        if not _LEAST_RETURN * rest <= run <= _MOST_RETURN * rest:
            raise InputError(
                f"{table.where(row, column)} leaves {rest:,.0f} fry to "
                f"{some(data['stock'].values[sharing], 3)}, of which {run:,.0f} came back. Give "
                "single fish, or state the unit in the header, as 'releases (millions)'."
            )
        releases[y, sharing] = rest * fry[y, sharing] / fry[y, sharing].sum()
        known[y, sharing] = True
    table.leave_out(unused, year)

    shared = known & worked_back
    covered = shared.any(axis=0)
    if not covered.any():
        raise InputError(
            f"No total of {table.name} is for a brood that came back. Check its years."
        )
    survival = np.ones(fry.shape)
    sums = [(values * shared).sum(axis=0)[covered] for values in (fry, releases)]
    survival[:, covered] = sums[0] / sums[1]
    survival[shared] = fry[shared] / releases[shared]
    data = data.assign(
        releases=data["releases"].copy(data=fry / survival),
        release_survival=(("year", "stock"), survival, {"units": "1"}),
        has_release_total=("stock", covered),
    )
    note = (
        f"The totals of {table.name} are shared among {covered.sum()} hatchery stocks in "
        "proportion to their runs. Their survival is then what gives those runs; in years with no "
        "total it is assumed to be its mean."
    )
    return (table.accounted() + Provenance(notes=(note,))).attach(data)
