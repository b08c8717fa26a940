"""Mean weights by region and species from another source than the regional workbook."""

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import some
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, read_table
from salmon_bayes.malbec.stocks import in_line, is_wild, positions

_FARTHEST = 1.5
_KG = (0.3, 15)


def with_other_weights(data: xr.Dataset, source: Source) -> xr.Dataset:
    """Replace the whole series of each region and species that the table has.

    No series joins two sources: a step between them would pass for a change in growth.
    """
    table = read_table(source)
    column = table.column("weight", "weight_kg", "avg_wt", "mean_weight")
    positions(table, "region", np.unique(data["region"].values), "region")
    species = np.char.lower(table.text("species"))
    known = np.unique(data["species"].values)
    table.refuse(~np.isin(species, known), "species", f"is not one of {some(known)}. Correct it.")
    keys = {"region": table.text("region"), "species": species, "year": table.years("year")}
    table.unique(zip(*keys.values(), strict=True), "year")
    rows = pd.DataFrame(keys | {"weight": table.numbers(column)})
    usual = rows.groupby(["region", "species"])["weight"].transform("median")
    table.refuse(rows["weight"].notna() & ~usual.between(*_KG), column, "is not a weight in kg.")
    years = data["year"].values
    corrupt = (rows["weight"] > usual * _FARTHEST) | (rows["weight"] < usual / _FARTHEST)
    labels = rows["region"] + " " + rows["species"] + " " + rows["year"].astype(str)
    reasons = dict.fromkeys(rows.index[rows["weight"].isna()], "It has no weight.")
    reasons |= dict.fromkeys(rows.index[~rows["year"].isin(years)], "The runs lack its year.")
    reasons |= dict.fromkeys(rows.index[corrupt], "Its weight is far from the series' median.")
    if corrupt.any():
        table.warn(
            f"{corrupt.sum()} weights of {table.name} are left out, for differing from their "
            f"series' median by over a factor of {_FARTHEST}: {some(labels[corrupt])}."
        )

    weight = data["weight"].copy()
    groups = data["weight_group"].values.astype(object)
    for (region, name), own in rows.drop(list(reasons)).groupby(["region", "species"]):
        members = (data["region"].values == region) & (data["species"].values == name)
        if not members.any():
            reasons |= dict.fromkeys(own.index, "The region has no stock of that species.")
        weight.values[:, members] = np.nan
        groups[members] = f"{region} {name}"
        unclaimed = own.set_index("year")["weight"].reindex(years).to_numpy(copy=True)
        for i in sorted(np.flatnonzero(members), key=lambda i: not is_wild(data)[i]):
            active = in_line(data, years)[:, i]
            weight.values[active, i] = unclaimed[active]
            unclaimed[active] = np.nan
    table.leave_out(reasons, labels.to_numpy())
    note = (
        f"For {some(rows['region'].unique())}, the weights fitted are those of {table.name}. The "
        "workbook's are not used in any year of those series."
    )
    data = data.assign(weight=weight, weight_group=("stock", groups.astype(str)))
    provenance = table.accounted(quietly=True) + Provenance(notes=(note,))
    return provenance.attach(data.assign_attrs(weights_from=table.name))
