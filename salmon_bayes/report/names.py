"""How a report names things: in words and symbols, with a key. Files keep the code's names."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from salmon_bayes.inference.fit import Fit

_WHOLE = {
    "s_msy": "S_MSY",
    "msy": "MSY",
    "u_msy": "U_MSY",
    "s_eq": "S_eq",
    "s_gen": "S_gen",
    "s_max": "S_max",
    "median_s_msy": "S_MSY, median basis",
    "beta_lag1": "β₁",
    "beta_lag2": "β₂",
    "beta_lag3": "β₃",
    "r_sat": "R_sat",
    "r2": "R²",
    "s_msy_one_brood": "S_MSY of one brood",
    "shift_ln_beta": "shift in ln β",
}
_PARTS = {
    "alpha": "α",
    "beta": "β",
    "gamma": "γ",
    "theta": "θ",
    "mu": "mean",
    "rho": "ρ",
    "tau": "τ",
    "sigma": "σ",
    "phi": "φ",
    "omega": "ω",
    "sd": "SD",
    "t": "by year",
    "raw": "as sampled",
}
_CHECKS = {
    "r_hat": "Chains agree (R-hat)",
    "ess_bulk": "Enough draws for medians",
    "ess_tail": "Enough draws for intervals",
    "tree_depth": "Length of the sampler's paths",
    "energy": "Reach into the tails",
    "finite": "Finite estimates",
    "engine": "Computation",
    "prior_bounds": "Bounds of the priors",
    "prior_repeated": "Learning from the data",
    "prior_sensitivity": "Sensitivity to the priors",
    "pareto_k": "Influential observations",
    "posterior_predictive": "Fit to the data",
    "residual_pattern": "Pattern in the residuals",
}
_SAMPLING_TERMS = {
    "Prior, posterior": "What is believed of a quantity before, and after, seeing these data",
    "Draw, chain": "One set of values from the posterior, and one independent run of such draws",
    "95% interval": "The range that holds the true value with a probability of 95%",
    "R-hat": "How well the chains agree. It is 1 when they agree fully.",
    "Effective sample size (ESS)": "The number of independent draws that the draws are worth",
    "Divergence": "A step at which the sampler lost its way, and so may have missed some values",
}
_PARETO = {"Pareto k": "How far one observation sways the fit. Above 0.7, it sways it strongly."}
_RAW = {
    "As sampled": "Of a working quantity, in which the sampler moves more easily. The estimates "
    "follow from it, so it is checked too."
}
# Not a name that the reader is told to type, as in --prior beta=... or `beta`.
_NAME = re.compile(r"""(?<![\w`"./-])(?<!--prior )[a-z][a-z0-9_]*(?![\w=`]|\.\w| = ["{])""")


def symbol(fit: Fit, name: str) -> str:
    """Give the words or the symbol for a variable. Those of a user's own model are left alone."""
    if name in _WHOLE:
        return _WHOLE[name]
    parts = name.split("_")
    if fit.analysis == "custom-model" and not set(parts) <= {*_PARTS, "ln"}:
        return name
    return " ".join(_PARTS.get(part, part) for part in parts)


def in_words(fit: Fit, text: str) -> str:
    """Replace the names of a fit's variables wherever they stand in some text."""
    known = {*_WHOLE, *fit.priors, *map(str, fit.tree["posterior"].data_vars)}
    # A check may tell of another fit, such as a compared curve's, whose variables are not here.
    known |= set(re.findall(r"(?<=for )\w+_raw\b", text))
    return _NAME.sub(lambda found: symbol(fit, found[0]) if found[0] in known else found[0], text)


def check_title(name: str) -> str:
    """A check's heading."""
    return _CHECKS.get(name, name.replace("_", " ").capitalize())


def key(fit: Fit, derived: Mapping[str, str], own: Mapping[str, str]) -> pd.DataFrame:
    """List each symbol and term with its meaning, and the `name` that it has in the files."""
    meanings = {name: parameter.meaning for name, parameter in fit.priors.items()} | dict(derived)
    names: Iterable[str] = dict.fromkeys([*fit.quantities, *fit.priors])
    rows = [(symbol(fit, name), meanings[name], name) for name in names if name in meanings]
    terms = dict(own) | (_SAMPLING_TERMS if fit.sampler else {})
    terms |= _PARETO if "log_likelihood" in fit.tree.children else {}
    terms |= _RAW if any(_PARTS["raw"] in in_words(fit, c.text) for c in fit.diagnostics) else {}
    rows += [(term, meaning, "") for term, meaning in terms.items()]
    return pd.DataFrame(rows, columns=["symbol", "meaning", "name"])
