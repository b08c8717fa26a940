"""Whether a previous analysis is of the same stock, in the same units, as the updated one."""

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import compact
from salmon_bayes.report.text import count, number, percent
from salmon_bayes.stock_recruit.data import is_percentile, spawner_units
from salmon_bayes.stock_recruit.reference_points import curves_of

_FEWEST_SHARED = 3
_ROUNDING = 0.02
_OTHER_UNITS = 5
"""Counts that differ by this factor are in other units, and not merely revised."""
_ALIKE = 0.98
_ALIKE_IF_NAMED = 0.7


def compared(old: Fit, new: Fit, name: str, scale: float | None) -> Provenance:
    """Refuse an analysis that cannot stand beside the new one, and say what else differs."""
    if is_percentile(old) != is_percentile(new):
        kinds = ["a fitted curve", "percentiles of escapement"]
        raise InputError(
            f"{name} rests on {kinds[is_percentile(old)]}, and this analysis on "
            f"{kinds[is_percentile(new)]}, so they share no estimate. Give the old goal with "
            "--history instead."
        )
    if "escapement" not in old.data or "escapement" not in new.data:
        return _by_their_curves(old, new, name, scale)
    units = spawner_units(old.data), spawner_units(new.data)
    females = (bool(fit.data.attrs.get("female_spawners")) for fit in (old, new))
    if len(set(females)) > 1 or (units[0] != units[1] and scale is None):
        raise InputError(
            f"{name} counts {units[0]}, and this analysis {units[1]}. Fit both in one unit; or, "
            "if one unit is a multiple of the other, give that as --previous-scale."
        )
    then, now = xr.align(*(fit.data["escapement"].dropna("year") for fit in (old, new)))
    if then.size >= _FEWEST_SHARED:
        return _by_their_counts(then * (scale or 1), now, old.title, new.title, name, scale)
    if compact(old.title) != compact(new.title):
        raise InputError(
            f"{name} is of '{old.title}', and this analysis of '{new.title}', with too few years "
            "in common to show that they are one stock. If they are, give both the same --stock."
        )
    return _by_their_curves(old, new, name, scale)


def _remedy(factor: float, scale: float | None) -> str:
    power = 10.0 ** round(np.log10(factor * (scale or 1)))
    return f"If one of its units is {count(power)} of these, give --previous-scale {power:.10g}."


def _times(factor: float) -> str:
    return f"{number(max(factor, 1 / factor), 2)} times {'smaller' if factor > 1 else 'larger'}"


def _by_their_counts(
    then: xr.DataArray, now: xr.DataArray, old: str, new: str, name: str, scale: float | None
) -> Provenance:
    gaps = np.log(now.values / then.values)
    factor = float(np.exp(np.median(gaps)))
    named = compact(old) == compact(new)
    in_step = np.mean(np.abs(gaps - np.median(gaps)) < _ROUNDING) > 0.5
    with np.errstate(all="ignore"):
        alike = np.corrcoef(np.log(now.values), np.log(then.values))[0, 1]
    if not (in_step or alike >= (_ALIKE_IF_NAMED if named else _ALIKE)):
        year = now["year"].values[worst := np.abs(gaps).argmax()]
        raise InputError(
            f"{name} seems to be of another stock ('{old}', where this is '{new}'). Their "
            f"escapements differ in the {gaps.size} years that they share: {year} has "
            f"{number(then.values[worst])} there, and {number(now.values[worst])} here. Give this "
            "stock's own analysis, or brood years to fit again."
        )
    if abs(np.log(factor)) > np.log(_OTHER_UNITS):
        raise InputError(
            f"{name} seems to be in other units: its escapements are {_times(factor)} than those "
            f"of the same years here. {_remedy(factor, scale)}"
        )
    said = []
    if not named:
        said.append(
            f"The previous analysis is of '{old}', and this one of '{new}'. They are taken for "
            "one stock, as their escapements go together."
        )
    if abs(np.log(factor)) > _ROUNDING:
        said.append(
            f"The escapements are typically {percent(abs(factor - 1))} "
            f"{'higher' if factor > 1 else 'lower'} than the previous analysis had for the same "
            "years. If the counts were converted, the old goals and estimates are on the old scale."
        )
    elif (revised := now["year"].values[np.abs(gaps) > _ROUNDING]).size:
        said.append(f"Since the previous analysis, the escapements of {some(revised)} changed.")
    return Provenance(warnings=tuple(said))


def _size(fit: Fit) -> float:
    """A number of spawners that marks a stock's size, and that few broods would change."""
    if is_percentile(fit):
        return float(fit.posterior["upper"].median())
    curves = curves_of(fit, "median")
    sustained = curves.points["s_eq"][curves.points["s_eq"] > 0]
    return float(np.median(sustained if sustained.size else 1 / curves.beta))


def _by_their_curves(old: Fit, new: Fit, name: str, scale: float | None) -> Provenance:
    factor = _size(new) / (_size(old) * (scale or 1))
    said = [f"There are no counts in common to show that {name} is of this stock. That is assumed."]
    if abs(np.log(factor)) > np.log(_OTHER_UNITS):
        far = f"{name} describes a stock {_times(factor)} than this one."
        if scale is None or abs(np.log(factor)) > 2 * np.log(_OTHER_UNITS):
            raise InputError(
                f"{far} It is of another stock, or in other units. {_remedy(factor, scale)}"
            )
        said.append(f"{far} Check its units (--previous-scale).")
    return Provenance(warnings=tuple(said))
