"""Set aside the weights that no ration can reach, so that one stock does not stop the others."""

import numpy as np
import xarray as xr

from salmon_bayes.bioenergetics.conditions import temperatures
from salmon_bayes.bioenergetics.growth import grow
from salmon_bayes.errors import InputError
from salmon_bayes.io.provenance import Provenance


def within_reach(data: xr.Dataset, regime: str | None) -> xr.Dataset:
    """Leave out, with a warning, each stock that has a weight out of reach.

    With no stock left, or none whose numbers are known, the first such weight is an error.
    """
    temperatures(data, regime)
    found = {name: _fault(data.sel(stock=name), regime) for name in data["stock"].values.tolist()}
    faults = {stock: fault for stock, fault in found.items() if fault}
    if not faults:
        return data
    kept = data.drop_sel(stock=list(faults))
    if not np.isfinite(kept["released"].values).any():
        raise InputError(next(iter(faults.values())))
    kept = kept.dropna("period", how="all", subset=["weight"])
    kept = kept.sel(day=slice(int(kept["entry_day"].min()), int(kept["period"][-1])))
    message = [
        f"{fault} It is left out, so the totals lack what it eats." for fault in faults.values()
    ]
    gone = [group for group in kept.indexes.get("group", ()) if group in faults]
    if gone:
        kept = _without_groups(kept, gone)
        message.append("In the surveys, the fish of that stock are counted among the others.")
    return Provenance(warnings=tuple(message)).attach(kept)


def _fault(stock: xr.Dataset, regime: str | None) -> str:
    first = int(stock["entry_day"])
    weight = float(stock["entry_weight"])
    for day, later in stock["weight"].dropna("period").to_series().items():
        try:
            grow(stock.sel(day=slice(first, day)), weight, final_weight=later, regime=regime)
        except InputError as error:
            return f"{stock['stock'].item()}: {error}"
        first = int(day) + 1
        weight = later
    return ""


def _without_groups(data: xr.Dataset, groups: list[str]) -> xr.Dataset:
    rest = data.drop_sel(group=groups)
    if not rest.sizes["group"]:
        return data.drop_dims(["survey", "group"])
    share = rest["composition"].sum("group")
    even = 1 / rest.sizes["group"]
    rest["composition"] = (rest["composition"] / share.where(share > 0)).fillna(even)
    rest["fish_identified"] = rest["fish_identified"] * share
    return rest
