"""The hierarchical regression of Connors et al. (2020), eq. 1, for brood t of stock i.

    ln(R/S) = alpha_i + beta_i S + sum over terms of effect_i x + residual

Spawners S and the terms x are in SDs, within each stock. To change the model, edit a copy of this
file and name it as `script` under [model]. The results ask for `mu_effect`, `effect` and
`expected`, and a parameter that you add joins the summary.
"""

import pymc as pm
import xarray as xr

from salmon_bayes.climate.ar1_errors import AR1Normal
from salmon_bayes.climate.design import make_design
from salmon_bayes.climate.options import ModelOptions
from salmon_bayes.climate.reparameterized import for_nuts
from salmon_bayes.inference.evaluating import named
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.options import keywords

WIDE = Prior("Normal", 0, 5)
SPREAD = Prior("HalfCauchy", 2.5)
CORRELATION = Prior("TruncatedNormal", 0, 1, -1, 1)
PER_SD = "ln(R/S) per SD"
PARAMETERS = (
    Parameter("mu_effect", WIDE, "Mean effect of a term in an ecosystem", PER_SD),
    Parameter("sd_effect", SPREAD, "SD of that effect among stocks", PER_SD, lower=0),
    Parameter("mu_alpha", WIDE, "A group's mean ln(R/S) at mean spawners and covariates"),
    Parameter("sd_alpha", SPREAD, "SD of that among stocks", lower=0),
    Parameter("phi", CORRELATION, "Autocorrelation of residuals", lower=-1, upper=1),
    Parameter("beta", WIDE, "A stock's effect of spawners", PER_SD),
    Parameter("sigma", SPREAD, "A stock's marginal SD of residuals", lower=0),
)
# The paper has none of these three.
SD_YEAR = Parameter("sd_year", SPREAD, "SD of an ecosystem's year effects", lower=0)
ERA_STEP = Parameter("era_step", Prior("Normal", 0, 1), "Change in an effect at a new era", PER_SD)
SD_DRIFT = Parameter(
    "sd_drift", Prior("HalfNormal", 0.1), "SD of a year's step in an effect", PER_SD, lower=0
)


def parameters(options: ModelOptions, priors: Overrides | None) -> dict[str, Parameter]:
    """The parameters that these options have, with the user's priors in place of the defaults."""
    optional = {SD_YEAR: options.year_effect, ERA_STEP: options.eras, SD_DRIFT: options.drift}
    return resolve([*PARAMETERS, *(one for one, asked in optional.items() if asked)], priors)


@keywords
@for_nuts  # Changes how the sampler moves, and never the posterior.
def build_model(
    data: xr.Dataset, *, options: ModelOptions, priors: Overrides | None = None
) -> pm.Model:
    """Build the regression as a PyMC model, to change it or to sample it yourself.

    Parameters
    ----------
    data
        A Dataset from `read_data` or `simulate`.
    priors
        As for `fit`.
    generative
        Leave out the changes of variable that ease the work of NUTS.
    """
    design = make_design(data, options)
    prior = parameters(options, priors)
    by_term = ("ecosystem", "term")

    with pm.Model(coords=design.coords) as model:
        spawners = pm.Data("spawners", design.spawners, dims="brood")
        terms = pm.Data("terms", design.term_values, dims=("brood", "term"))
        stock = pm.Data("stock_of", design.stock, dims="brood")
        ecosystem = pm.Data("ecosystem_of", design.ecosystem, dims="stock")
        group = pm.Data("alpha_group_of", design.alpha_group, dims="stock")

        # Effects are pooled within an ecosystem, and productivity within a group.
        mu_effect = prior["mu_effect"].create(dims=by_term)
        sd_effect = prior["sd_effect"].create(dims=by_term)
        effect = pm.Normal(
            "effect", mu_effect[ecosystem], sd_effect[ecosystem], dims=("stock", "term")
        )
        mu_alpha = prior["mu_alpha"].create(dims="alpha_group")
        sd_alpha = prior["sd_alpha"].create(dims="alpha_group")
        alpha = pm.Normal("alpha", mu_alpha[group], sd_alpha[group], dims="stock")
        beta = prior["beta"].create(dims="stock")

        # Eq. 1
        expected = alpha[stock] + beta[stock] * spawners + (effect[stock] * terms).sum(axis=1)

        if options.year_effect:
            year = pm.Data("year_of", design.year, dims="brood")
            sd_year = prior["sd_year"].create(dims="ecosystem")
            shared = pm.Normal("year_effect", 0, sd_year[:, None], dims=("ecosystem", "brood_year"))
            expected += shared[ecosystem[stock], year]

        if options.eras or options.drift:
            # An ecosystem's effects step from each period to the next, about their mean.
            period = pm.Data("period_of", design.period, dims="brood")
            share = pm.Data("share_of_broods", design.period_shares, dims=("ecosystem", "period"))
            if options.drift:
                sd_drift = prior["sd_drift"].create(dims=by_term)
                step = pm.Normal("drift_step", 0, sd_drift[..., None], dims=(*by_term, "step"))
            else:
                step = prior["era_step"].create(dims=(*by_term, "step"))
            taken = pm.Data("steps_taken", design.steps_taken, dims=("period", "step"))
            path = (step[..., None, :] * taken).sum(axis=-1)
            change = path - (share[:, None] * path).sum(axis=-1, keepdims=True)
            pm.Deterministic(
                "period_effect", mu_effect[..., None] + change, dims=(*by_term, "period")
            )
            expected += (change.transpose(0, 2, 1)[ecosystem[stock], period] * terms).sum(axis=1)

        # Each stock's residuals are AR(1). `lag` counts the steps since its last brood.
        phi = prior["phi"].create()
        sigma = prior["sigma"].create(dims="stock")
        AR1Normal(
            "ln_recruits_per_spawner",
            mu=named("expected", expected),
            sigma=sigma[stock],
            phi=phi,
            lag=pm.Data("lag", design.lag, dims="brood"),
            observed=design.ln_recruits_per_spawner,
            dims="brood",
        )
    return model
