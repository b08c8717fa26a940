"""What Larkin's lags and Saila-Lorda's depensation say, beyond the usual reference points."""

import numpy as np
import pandas as pd

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.report.blocks import INTERVAL_COLUMNS, Section, Table
from salmon_bayes.report.text import count, estimate, percent
from salmon_bayes.stock_recruit import solving
from salmon_bayes.stock_recruit.curves import LARKIN, RICKER, SAILA_LORDA, Curves
from salmon_bayes.stock_recruit.data import spawner_units
from salmon_bayes.stock_recruit.reference_points import curves_of, s_msy_of
from salmon_bayes.stock_recruit.terms import earlier_spawners, typical_spawners

_LEVELS = [0.025, 0.5, 0.975]
_FEWEST_DRAWS = 40


def one_year(curves: Curves, earlier: np.ndarray) -> Curves:
    """The Ricker curves of one brood, after the escapements of the three years before."""
    assert curves.lags is not None
    own = curves.beta - curves.lags.sum(axis=0)
    return Curves(RICKER, curves.ln_alpha - earlier @ curves.lags, own)


def cycle_lines(fit: Fit) -> pd.DataFrame:
    """A Larkin fit's reference points for single years: the last three, and the next.

    Each takes the three escapements before it as they were, and ignores what that year's spawners
    will cost the next three broods.

    Returns
    -------
    pandas.DataFrame
        By `year` and `quantity` (`ln_alpha`, `s_msy`, `s_gen`): the median and 95% interval, and
        `no_surplus`, the share of draws in which that brood cannot replace itself.
    """
    curves = curves_of(fit)
    if curves.kind != LARKIN:
        raise InputError("Only a Larkin curve has cycle lines. Fit with --curve larkin.")
    years = int(fit.data["escapement"].dropna("year")["year"][-1]) + np.arange(-2, 2)
    rows = []
    for year, earlier in zip(years, earlier_spawners(fit.data, years).T, strict=True):
        if np.isfinite(earlier).all():
            own = one_year(curves, earlier)
            found = {"ln_alpha": own.ln_alpha} | {n: own.points[n] for n in ("s_msy", "s_gen")}
            none = np.mean(own.ln_alpha <= 0)
            rows += [(year, n, *np.quantile(draws, _LEVELS), none) for n, draws in found.items()]
    return pd.DataFrame(rows, columns=["year", "quantity", "q2.5", "q50", "q97.5", "no_surplus"])


def thresholds(curves: Curves) -> np.ndarray:
    """The spawners below which a stock cannot replace itself.

    That is 0 without depensation, and infinite if no number of spawners is enough.
    """
    c = curves.shape["c"]
    s_msy = s_msy_of(curves)
    top = np.where(s_msy > 0, s_msy, 1.0)
    found = solving.root(lambda s: curves.recruits(s) - s, 1e-30 * top, top)
    found[found < 1e-9 * top] = 0
    return np.where(c <= 1, 0.0, np.where(s_msy > 0, found, np.inf))


def depensation(fit: Fit) -> pd.DataFrame:
    """Say how likely a Saila-Lorda fit is to be depensatory, and below how many spawners.

    Returns
    -------
    pandas.DataFrame
        By `quantity`, the median and 95% interval of `c`; of `a` in ln R = a + c ln S − βS; and of
        the lower `threshold`, among the draws that have one. `probability` is that of c above 1.
    """
    curves = curves_of(fit)
    if curves.kind != SAILA_LORDA:
        raise InputError("Only a Saila-Lorda curve can be depensatory. Use --curve saila-lorda.")
    c = curves.shape["c"]
    lower = thresholds(curves)
    a = flat(fit.posterior["ln_alpha"]) - (c - 1) * np.log(typical_spawners(fit.data))
    rows = [
        (name, *(np.quantile(d, _LEVELS) if d.size >= min(_FEWEST_DRAWS, c.size) else [np.nan] * 3))
        for name, d in (("c", c), ("a", a), ("threshold", lower[(c > 1) & np.isfinite(lower)]))
    ]
    table = pd.DataFrame(rows, columns=["quantity", "q2.5", "q50", "q97.5"])
    return table.assign(probability=np.mean(c > 1))


def answer(fit: Fit) -> list[str]:
    """The sentences that these curves add to the answer."""
    curves = curves_of(fit)
    if curves.kind == LARKIN:
        return [
            "Those values are for the same escapement in every year, with the cost of each brood "
            "to the next three counted in."
        ]
    if curves.kind != SAILA_LORDA:
        return []
    c = curves.shape["c"]
    lower = thresholds(curves)
    said = [
        "The probability of depensation, in which very few spawners do worse each than a few more "
        f"would, is {percent(np.mean(c > 1))}."
    ]
    lower = lower[(c > 1) & np.isfinite(lower)]
    if lower.size >= _FEWEST_DRAWS:
        where = "fewer than one spawner" if np.median(lower) < 1 else estimate(np.round(lower, 1))
        said.append(f"If there is any, the stock cannot replace itself below {where}.")
    return said


def sections(fit: Fit) -> list[Section]:
    """The section that these curves add to the report."""
    kind = curves_of(fit).kind
    units = spawner_units(fit.data)
    shown = {"quantity": "Quantity"} | INTERVAL_COLUMNS
    if kind == LARKIN:
        lines = Table(
            "cycle_lines",
            cycle_lines(fit),
            f"Reference points ({units}) for one year, given the three escapements before it.",
            {"year": "Year"} | shown | {"no_surplus": "No surplus"},
            {"no_surplus": percent},
        )
        said = (
            "The goal and the figures are for a constant escapement, whose β is the sum of all "
            "four. A brood that follows three small ones lies above that curve. The values below "
            "are for single years, as DFO uses them for cycle lines. They ignore the cost to the "
            "next three broods, so they cannot be kept up year after year."
        )
        return [Section("Cycle lines", [said, lines])]
    if kind != SAILA_LORDA:
        return []
    names = {"c": "c", "a": "a, in ln R = a + c ln S − βS", "threshold": "Lower threshold"}
    said = (
        "There is depensation if c is above 1, and c of 1 is Ricker's curve. Error in the counts "
        "of spawners pulls c down, and so can hide depensation. A threshold below the smallest "
        f"escapement, {count(round(float(fit.data['spawners'].min()), 2))}, is an extrapolation."
    )
    caption = f"The threshold ({units}) is that of the draws with depensation, if there are enough."
    table = Table("depensation", depensation(fit), caption, shown, {"quantity": names.__getitem__})
    return [Section("Depensation", [said, table])]
