"""The priors of the stock-recruit models. Those of β and R_sat scale with the data."""

import math
from collections.abc import Mapping
from dataclasses import replace

from salmon_bayes.errors import InputError
from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.inference.priors import Parameter, Prior
from salmon_bayes.stock_recruit.curves import BEVERTON_HOLT, LARKIN, SAILA_LORDA, Curve
from salmon_bayes.stock_recruit.options import ModelOptions
from salmon_bayes.stock_recruit.productivity.process import Choice
from salmon_bayes.stock_recruit.terms import LAGS

_MOST_BETA_SCALED = 1000
_MOST_LN_ALPHA = 20
_YEARS = {1: "a year", 2: "two years", 3: "three years"}
_LN_ALPHA = Parameter(
    "ln_alpha", Prior("Normal", 1.5, 1.5), "Log of recruits per spawner when spawners are few"
)
_SHIFT_IN_BETA = Parameter(
    "shift_ln_beta", Prior("Normal", 0, 0.75), "ln β after the shift, less ln β before it"
)
_EFFECT = Parameter("effect", Prior("Normal", 0, 1), "Change in ln(R/S) for one SD of a covariate")


def alpha_of(theta: Numeric) -> Numeric:
    """Give α from the angle of the curve at the origin, in degrees (Goodman 2004)."""
    xp = namespace(theta)
    return xp.tan(theta * xp.pi / 180)


def beta_units(curve: Curve, units: str) -> str:
    """The units of β."""
    squared = curve.terms and curve.terms.beta_power == 2
    return f"1/{units}²" if squared else f"1/{units}"


def curve_parameters(
    options: ModelOptions, spawners: float, recruits: float, units: str, covariates: bool
) -> list[Parameter]:
    """List the parameters of the curve and its errors, given the largest spawners and recruits."""
    curve = options.curve
    errors = options.process
    default = options.priors == "default"

    def chosen(parameter: Parameter, flat: tuple[float, float]) -> Parameter:
        return parameter if default else replace(parameter, prior=Prior("Uniform", *flat))

    if options.priors == "goodman" and curve == BEVERTON_HOLT:
        slope = "Angle of the curve at the origin, arctan α"
        ceiling = "Greatest recruits, α/β"
        first = [
            Parameter("theta", Prior("Uniform", 0, 90), slope, "degrees", 0, 90),
            Parameter("r_sat", Prior("Uniform", 0, 4 * recruits), ceiling, units, 0),
        ]
    else:
        beta = (curve.crowding if default else Prior("Uniform", 0, 100)).times(1 / spawners)
        first = [
            chosen(replace(_LN_ALPHA, meaning=errors.ln_alpha_meaning), (0, 10)),
            Parameter(
                "beta", beta, "Strength of density dependence", beta_units(curve, units), lower=0
            ),
        ]
    if curve == LARKIN:
        meaning = "Effect on ln(R/S) of the spawners {} before"
        first += [
            replace(first[1], name=name, meaning=meaning.format(_YEARS[lag]))
            for name, lag in LAGS.items()
        ]
    if curve == SAILA_LORDA:
        meaning = "Log of recruits per spawner at S̄, the typical spawners, but for crowding"
        first = [replace(first[0], meaning=meaning), first[1], chosen(curve.shape[0], (0, 5))]
    sigma = chosen(
        Parameter("sigma", Prior("HalfNormal", 1), errors.sigma_meaning, lower=0), (0, 10)
    )
    if options.state_space:  # Error in the counts could explain all the scatter, leaving σ at 0.
        away = Prior("LogNormal", -0.6, 0.5) if default else Prior("LogUniform", 0.03, 10)
        sigma = replace(sigma, prior=away)
    more = [
        *errors.choices,
        *[Choice(_SHIFT_IN_BETA, (-3, 3))] * options.shift_beta,
        *[Choice(_EFFECT, (-10, 10))] * covariates,
    ]
    return [
        *first,
        *(() if curve.terms else curve.shape),
        sigma,
        *(chosen(choice.parameter, choice.flat) for choice in more),
    ]


def refuse_impossible(parameters: Mapping[str, Parameter], spawners: float) -> None:
    """Refuse a prior on β that is in other units, and a 0 that leaves no curve."""
    for name in ("sigma", "s_max", "median_s_msy", "r_sat", "theta", "c"):
        if name in parameters and parameters[name].prior == Prior("Fixed", 0):
            raise InputError(f"{name} cannot be fixed at 0. Give it a value above 0, or a prior.")
    if "ln_alpha" in parameters and parameters["ln_alpha"].prior.support[0] > _MOST_LN_ALPHA:
        raise InputError(
            f"The prior {parameters['ln_alpha'].prior} cannot be meant for ln_alpha, which is a "
            "logarithm: it is 1.6 for 5 recruits per spawner. Give the prior of that log."
        )
    for name in ("beta", *LAGS):
        if name not in parameters:
            continue
        prior = parameters[name].prior
        if name == "beta" and prior == Prior("Fixed", 0):
            raise InputError(
                "With beta fixed at 0, recruits rise with spawners without end, so there is no "
                "S_MSY and no goal. Give beta a prior above 0, or leave it to its default."
            )
        least = prior.support[0]
        if prior.family in ("Normal", "TruncatedNormal"):
            least = max(least, prior.values[0] - 4 * prior.values[1])
        elif prior.family in ("LogNormal", "TruncatedLogNormal"):
            least = math.exp(min(prior.values[0] - 4 * prior.values[1], 700))
        if least * spawners > _MOST_BETA_SCALED:
            raise InputError(
                f"The prior {prior} cannot be meant for {name}, which is per fish: for this stock "
                f"it is roughly {1 / spawners:.1g}, or 1 over the spawners that give the most "
                "recruits. For a prior on that number of spawners, give --prior s_max=... instead."
            )
