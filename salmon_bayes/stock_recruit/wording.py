"""The sentences of an escapement-goal report: its answer, notices and methods."""

import numpy as np

from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.text import count, estimate, percent
from salmon_bayes.stock_recruit.curves import NAMES
from salmon_bayes.stock_recruit.data import step_of, units_of
from salmon_bayes.stock_recruit.goals import advise
from salmon_bayes.stock_recruit.reference_points import curves_of, describe_period
from salmon_bayes.stock_recruit.state_space import report as state_space

_EQUATIONS = {
    "ricker": "ln(R/S) = ln α − βS + ε",
    "beverton-holt": "ln(R/S) = ln α − ln(1 + βS) + ε",
    "schnute-kronlund": "ln(R/S) = ln α − (1/γ) ln(1 + γβS) + ε",
}
_ERRORS = {
    "iid": "independent normal errors",
    "ar1": "first-order autoregressive errors, whose innovations have SD σ",
    "random-walk": "independent normal errors and a random walk in ln α (Peterman et al. 2003)",
    "trend": "independent normal errors and a linear trend in ln α",
    "shift": "independent normal errors and a shift in {shifted} from brood {shift_year} on",
}


def answer(fit: Fit) -> str:
    """Give the recommended range and its probabilities."""
    advice, units, options = advise(fit), units_of(fit.data), fit.options
    period = describe_period(fit)
    setting = f"{NAMES[options['curve']]} curve, {options['basis']} basis"
    setting += f", for {period}" if period else ""
    if (goal := advice.recommended) is None:
        return (
            f"This stock cannot replace itself: {advice.no_replacement} ({setting}). There is no "
            "surplus to harvest, so no goal based on yield is recommended."
        )
    span = f"{count(goal['lower'])} to {count(goal['upper'])} {units}"
    risk = percent(goal["overfishing_90_lower"])
    s_msy = f"S_MSY is {estimate(fit.posterior['s_msy'])}; {setting}."
    if goal["rule"] == "optimal-yield":
        return (
            f"The recommended escapement goal is {span}. Throughout it, the probability of a "
            f"yield of at least 90% of MSY is {percent(options['probability'])} or more; at its "
            f"lower end the probability of overfishing is {risk}. {s_msy}"
        )
    spawners, chance = advice.peak
    return (
        f"The recommended escapement goal is {span}, which is 0.8 to 1.6 times S_MSY (Eggers "
        f"1993), because no escapement reaches a probability of {percent(options['probability'])} "
        f"of a yield of at least 90% of MSY: the peak is {percent(chance)}, at {count(spawners)}. "
        f"Over the range that probability averages {percent(goal['optimal_yield_90_mean'])}; at "
        f"its lower end the probability of overfishing is {risk}. {s_msy}"
    )


def no_surplus(fit: Fit) -> str:
    """Count the draws with α ≤ 1."""
    failing = curves_of(fit).ln_alpha <= 0
    if not failing.any():
        return "Every draw has α above 1, and so a surplus to harvest."
    return (
        f"In {failing.sum():,} of {failing.size:,} draws ({percent(failing.mean())}), α is 1 or "
        "less and the stock has no surplus. They are kept, with S_MSY, MSY and S_eq of 0."
    )


def notices(fit: Fit) -> list[str]:
    """List what the reader must know before the answer."""
    found = [no_surplus(fit)] if np.mean(curves_of(fit).ln_alpha <= 0) >= 0.025 else []
    if (
        fit.options["errors"] in ("trend", "random-walk", "shift")
        and advise(fit).recommended is not None
    ):
        found.append(
            "Productivity varies in this model, and S_MSY falls when productivity does. A lower "
            "goal for a declining stock is a choice for managers: compare the long-term values."
        )
    return found


def methods(fit: Fit) -> str:
    """Describe the data, model, priors and goal, for an agency report."""
    options, years = fit.options, fit.posterior["brood_year"].values
    shifted = "α and β" if options["shift_beta"] else "α"
    errors = _ERRORS[options["errors"]].format(shifted=shifted, **options)
    priors = "; ".join(f"{p.name} ~ {p.prior}" for p in fit.priors.values())
    parts = [
        f"A {NAMES[options['curve']]} curve, {_EQUATIONS[options['curve']]}, with {errors}, was "
        f"fitted to spawners (S) and recruits (R) of {years.size} broods, {years[0]}-{years[-1]}.",
        "One time step is two years." if step_of(years) == 2 else "",
        state_space.methods(fit)
        if options["state_space"]
        else "Spawners were taken as known without error.",
    ]
    if "covariates" in fit.data:
        parts.append(
            f"Standardised covariates ({', '.join(fit.data['covariate'].values)}) were added to "
            "ln α; reference points are for their means."
        )
    correction = "σ²/(2(1 − φ²))" if options["errors"] == "ar1" else "σ²/2"
    basis = f"mean curve, with {correction} added to ln α"
    period = describe_period(fit)
    parts += [
        f"The priors were {priors}.",
        "Reference points and profiles were computed for each posterior draw, on the "
        f"{basis if options['basis'] == 'mean' else 'median curve'}"
        f"{f', for {period}' if period else ''}.",
        "Overfishing is a yield under 90% of MSY with fewer spawners than S_MSY.",
    ]
    return " ".join(filter(None, parts))
