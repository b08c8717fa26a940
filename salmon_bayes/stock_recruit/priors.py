"""The priors of the stock-recruit models. Those of β and R_sat scale with the data."""

from typing import Any

from salmon_bayes.inference.priors import Parameter, Prior
from salmon_bayes.stock_recruit.options import ModelOptions


def curve_parameters(
    options: ModelOptions, spawners: float, recruits: float, units: str, covariates: bool
) -> list[Parameter]:
    """List the parameters of the curve and its errors, given the largest spawners and recruits."""

    def prior(default: Prior, low: float, high: float) -> Prior:
        return default if options.priors == "default" else Prior("Uniform", low, high)

    # Away from Ricker, βS can be large: the curve may level off below the smallest escapement.
    crowding = Prior("HalfNormal", 5) if options.curve == "ricker" else Prior("HalfCauchy", 10)
    if options.priors == "goodman" and options.curve == "beverton-holt":
        slope, ceiling = "Angle of the curve at the origin, arctan α", "Greatest recruits, α/β"
        found = [
            Parameter("theta", Prior("Uniform", 0, 90), slope, "degrees", 0, 90),
            Parameter("r_sat", Prior("Uniform", 0, 4 * recruits), ceiling, units, 0),
        ]
    else:
        found = [
            Parameter(
                "ln_alpha",
                prior(Prior("Normal", 1.5, 1.5), 0, 10),
                "Log of recruits per spawner when spawners are few",
            ),
            Parameter(
                "beta",
                prior(crowding, 0, 100).times(1 / spawners),
                "Strength of density dependence",
                f"1/{units}",
                lower=0,
            ),
        ]

    def add(wanted: bool, name: str, chosen: Prior, meaning: str, *rest: Any) -> None:
        if wanted:
            found.append(Parameter(name, chosen, meaning, *rest))

    errors, shape = options.errors, "Shape: 0 is Ricker, 1 is Beverton-Holt"
    add(options.curve == "schnute-kronlund", "gamma", Prior("Uniform", 0, 1), shape, "1", 0, 1)
    noise = (
        "SD of the innovations in ln(R/S)" if errors == "ar1" else "SD of ln(R/S) about the curve"
    )
    sigma = prior(Prior("HalfNormal", 1), 0, 10)
    if options.state_space:  # Error in the counts could explain all the scatter, leaving σ at 0.
        default = options.priors == "default"
        sigma = Prior("LogNormal", -0.6, 0.5) if default else Prior("LogUniform", 0.03, 10)
    add(True, "sigma", sigma, noise, "1", 0)
    phi = prior(Prior("TruncatedNormal", 0, 0.5, -1, 1), -1, 1)
    add(errors == "ar1", "phi", phi, "Correlation of residuals one step apart", "1", -1, 1)
    walk = prior(Prior("HalfNormal", 0.25), 0, 10)
    add(errors == "random-walk", "sigma_walk", walk, "SD of one step of ln α", "1", 0)
    trend = prior(Prior("Normal", 0, 0.1), -1, 1)
    add(errors == "trend", "trend", trend, "Change in ln α each year", "1/year")
    change = prior(Prior("Normal", 0, 1), -10, 10)
    add(errors == "shift", "shift", change, "ln α after the shift, less ln α before it")
    ratio = prior(Prior("Normal", 0, 0.75), -3, 3)
    add(options.shift_beta, "shift_ln_beta", ratio, "ln β after the shift, less ln β before it")
    add(covariates, "effect", change, "Change in ln(R/S) for one SD of a covariate")
    return found
