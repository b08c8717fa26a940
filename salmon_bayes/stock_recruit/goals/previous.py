"""The previous analysis as a fit keeps it, and its estimates beside the updated ones."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit, per_fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.stock_recruit.added_term import AddedTerm
from salmon_bayes.stock_recruit.curves import Curves, recorded
from salmon_bayes.stock_recruit.data import estimated_broods, is_percentile
from salmon_bayes.stock_recruit.reference_points import MEANINGS, curves_of, points_of
from salmon_bayes.stock_recruit.terms import LAGS

DRAWS = "previous_draws"
BROODS = "previous_broods"
_COUNTS = MEANINGS.keys() - {"u_msy"}
_WIDTH_OF_90 = 3.29


@dataclass(frozen=True)
class Analysis:
    """One side of a review: draws by quantity, the curves if it has any, and its broods."""

    draws: dict[str, np.ndarray]
    curves: Curves | None
    broods: xr.Dataset

    def groups(self) -> dict[str, xr.Dataset]:
        """The groups in which a fit keeps it."""
        draws = dict(self.draws)
        if self.curves:  # They differ from the parameters on the mean basis, or for a period.
            draws |= {"curve_ln_alpha": self.curves.ln_alpha, "curve_beta": self.curves.beta}
        kept = xr.Dataset({name: ("sample", values) for name, values in draws.items()})
        if self.curves and self.curves.added:
            added = self.curves.added
            kept["curve_added"] = xr.DataArray(
                added.values, {"at": added.spawners}, ("at", "sample")
            )
        return {DRAWS: kept, BROODS: self.broods}


def analysis_of(fit: Fit, basis: str | None = None, scale: float = 1) -> Analysis:
    """Take what a review needs of a fit, with each of its counts multiplied by `scale`."""
    posterior = fit.posterior
    if is_percentile(fit):
        ends = {name: flat(posterior[name]) * scale for name in ("lower", "upper")}
        return Analysis(ends, None, xr.Dataset())
    own = curves_of(fit, basis)
    curves = Curves(own.kind, own.ln_alpha, own.beta / scale, own.shape)
    if own.added:
        curves = replace(curves, added=AddedTerm(own.added.spawners * scale, own.added.values))
    per_fish = scale**own.kind.terms.beta_power if own.kind.terms else scale
    names = [n for n in ("ln_alpha", "beta", *LAGS, *own.shape, "phi", "sigma") if n in posterior]
    draws = {
        name: flat(posterior[name]) / (per_fish if name.startswith("beta") else 1) for name in names
    }
    broods = xr.Dataset()
    if "brood_year" in posterior.coords and "spawners" in {*posterior, *fit.data}:
        years, spawners, recruits = estimated_broods(fit)
        broods = xr.Dataset(coords={"brood_year": years})
        broods["spawners"] = ("brood_year", spawners * scale)
        broods["recruits"] = ("brood_year", recruits * scale)
    return Analysis(draws | points_of(curves), curves, broods)


@per_fit
def previous_of(fit: Fit) -> Analysis | None:
    """The previous analysis, if the fit was given one."""
    if DRAWS not in fit.tree.children:
        return None
    draws = {str(name): v.values for name, v in fit.tree[DRAWS].to_dataset().items()}
    curves = None
    if "curve_beta" in draws:
        kind = recorded(fit.options["previous"])
        shape = {parameter.name: draws[parameter.name] for parameter in kind.shape}
        curves = Curves(kind, draws.pop("curve_ln_alpha"), draws.pop("curve_beta"), shape)
        if "curve_added" in draws:
            added = AddedTerm(fit.tree[DRAWS].dataset["at"].values, draws.pop("curve_added"))
            curves = replace(curves, added=added)
    return Analysis(draws, curves, fit.tree[BROODS].to_dataset())


def both(fit: Fit) -> dict[str, Analysis]:
    """The `previous` analysis, if there is one, and the `updated` one."""
    earlier = previous_of(fit)
    return ({"previous": earlier} if earlier else {}) | {"updated": analysis_of(fit)}


def _cv(name: str, draws: np.ndarray) -> float:
    """Counts have tails too long for an SD, so theirs is that of a lognormal of the same width."""
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95])
    with np.errstate(all="ignore"):
        lognormal = np.sqrt(np.expm1((np.log(high / low) / _WIDTH_OF_90) ** 2))
        cv = lognormal if name in _COUNTS else draws.std(ddof=1) / abs(median)
    return float(cv) if np.isfinite(cv) else np.nan


def review_table(fit: Fit) -> pd.DataFrame:
    """The table of review.csv.

    Parameters
    ----------
    fit
        A fit that was given a `previous` analysis, by `fit`, `percentile_goal` or `review`.

    Returns
    -------
    pandas.DataFrame
        By `analysis` (previous or updated) and `quantity`: the median `q50`, the 90% interval
        from `q5` to `q95`, and the `cv`. Reference points are on the updated fit's basis.
    """
    sides = both(fit)
    if len(sides) < 2:
        raise InputError(f"The fit '{fit.title}' has no previous analysis. Give one to `review`.")
    rows = [
        (side, name, *np.quantile(one.draws[name], [0.05, 0.5, 0.95]), _cv(name, one.draws[name]))
        for name in dict.fromkeys([*sides["updated"].draws, *sides["previous"].draws])
        for side, one in sides.items()
        if name in one.draws
    ]
    return pd.DataFrame(rows, columns=["analysis", "quantity", "q5", "q50", "q95", "cv"])
