"""The many-to-many model (Bolker et al. 2007), with the origin of each fish summed out.

share[mixture] ~ Dirichlet        frequency[population, locus] ~ Dirichlet(prior + baseline)
P(fish) = sum over sources of share[its mixture, source] P(its genotype | source)
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.ocean_biomass.composition import genotypes
from salmon_bayes.options import Options, keywords

PARAMETERS = (
    Parameter(
        "share_weight",
        Prior("Fixed", 1),
        "Weight of the Dirichlet prior on a mixture's shares, split equally among groups",
        "fish",
        lower=0.01,
    ),
    Parameter(
        "allele_weight",
        Prior("Fixed", 1),
        "Weight of the Dirichlet prior on a locus's frequencies, split equally among alleles",
        "gene copies",
        lower=0.01,
    ),
)
MOST_FREQUENCIES = 5000


class ModelOptions(Options):
    """The `[model]` table."""

    baseline: Literal["sampled", "integrated"] | None = None
    """Sample the allele frequencies, which all mixtures then share and inform; or integrate them
    out fish by fish, which suits large baselines. By default they are sampled if there is one
    locus."""
    within_groups: Literal["equal", "estimated"] = "equal"
    """Whether the populations of a group contribute equally, or each has its own share."""


@dataclass(frozen=True)
class Setup:
    """What the model and the origins of fish both need. A source is a group or a population."""

    parameters: dict[str, Parameter]
    sampled: bool
    mixture: np.ndarray
    """Each fish's position among the mixtures."""
    weights: np.ndarray
    """Population by source: what each population is of its source."""
    groups: np.ndarray
    """Source by group: 1 where it belongs."""
    likelihood: np.ndarray
    """Fish by population, with frequencies integrated out, over exp(offset)."""
    offset: np.ndarray
    copies: np.ndarray
    alleles: np.ndarray
    loci: np.ndarray
    """Genotypes, the baseline's Dirichlet parameters and each allele's locus, after alleles
    that no fish of a mixture has are lumped by locus, which leaves the posterior as it is."""


def set_up(data: xr.Dataset, options: ModelOptions, priors: Overrides | None) -> Setup:
    """Check the options against the data, and compute the likelihood of every fish."""
    if not isinstance(data, xr.Dataset) or "genotype" not in data:
        raise InputError("Give the Dataset that composition.read_data or read_bayes returns.")
    parameters = resolve(PARAMETERS, priors)
    for name, parameter in parameters.items():
        if parameter.prior.family != "Fixed":
            raise InputError(f"{name} is a constant of the prior. Write it like Fixed(1).")
    weight = parameters["allele_weight"].prior.values[0]
    log = genotypes.integrated_log_likelihood(data, weight)
    offset = log.max(axis=1, keepdims=True)
    members = (data["group_of"].values[:, None] == data["group"].values).astype(float)
    if not members.any(axis=0).all() or not members.any(axis=1).all():
        raise InputError("Each group needs a population, and each population a group. Read again.")
    equal = options.within_groups == "equal"

    copies, locus = data["genotype"].values, pd.factorize(data["locus_of"].values)[0]
    lumps = genotypes.indicator(np.where(copies.any(axis=0), np.arange(locus.size), -1 - locus))
    alleles = genotypes.baseline_posterior(data, weight) @ lumps
    sampled = options.baseline == "sampled" if options.baseline else locus.max() == 0
    if sampled and alleles.size > MOST_FREQUENCIES:
        raise InputError(
            f"The baseline has {alleles.size:,} frequencies to sample, and the limit is "
            f'{MOST_FREQUENCIES:,}. Use baseline = "integrated".'
        )
    return Setup(
        parameters=parameters,
        sampled=bool(sampled),
        mixture=pd.Index(data["mixture"].values).get_indexer(data["mixture_of"].values),
        weights=members / members.sum(axis=0) if equal else np.eye(len(members)),
        groups=np.eye(members.shape[1]) if equal else members,
        likelihood=np.exp(log - offset),
        offset=offset,
        copies=copies @ lumps,
        alleles=alleles,
        loci=genotypes.indicator(locus[lumps.argmax(axis=0)]),
    )


@keywords
def build_model(
    data: xr.Dataset,
    *,
    options: ModelOptions,
    priors: Overrides | None = None,
    generative: bool = False,
) -> pm.Model:
    """Build the PyMC model that `fit` samples, to change it or to sample it yourself.

    Parameters
    ----------
    data
        A Dataset from `read_data`, `read_haplotypes`, `read_bayes` or `simulate`.
    priors
        As for `fit`.
    generative
        Give the same model in the form that simulates data, for PyMC's prior and posterior
        predictive sampling. It is slow to fit.
    """
    return mixture_model(data, set_up(data, options, priors), generative)


def mixture_model(data: xr.Dataset, setup: Setup, generative: bool = False) -> pm.Model:
    """Build the model. Fish of one mixture with the same genotype share a row."""
    _, rows, repeats = np.unique(
        np.column_stack([setup.mixture, setup.copies]), True, return_counts=True, axis=0
    )
    sources = data["group" if len(setup.groups) == data.sizes["group"] else "population"].values
    coords: dict[str, Any] = {
        name: data[name].values for name in ("mixture", "group", "population")
    }
    coords |= {
        "source": sources,
        "split": range(1, len(sources)),
        "allele": range(setup.alleles.shape[1]),
    }
    with pm.Model(coords=coords, check_bounds=False) as model:
        for parameter in setup.parameters.values():
            parameter.create()
        weight = setup.parameters["share_weight"].prior.values[0]
        prior = weight * (setup.groups / setup.groups.sum(axis=0)).mean(axis=1)
        if generative:
            _observe_genotypes(
                setup, pm.Dirichlet("source_share", prior, dims=("mixture", "source"))
            )
            return model
        share = pm.Deterministic(
            "source_share", _dirichlet(prior, setup.groups), dims=("mixture", "source")
        )
        if setup.sampled:
            copies, offset = pm.Data("copies", setup.copies[rows]), setup.offset[rows, 0]
            by_population = genotypes.likelihood_given(
                _log_frequency(setup), copies, pm.Data("offset", offset)[:, None]
            )
            by_source = by_population @ pm.Data("weights", setup.weights)
        else:
            by_source = pm.Data("by_source", setup.likelihood[rows] @ setup.weights)
        of_fish = (share[pm.Data("mixture_of", setup.mixture[rows])] * by_source).sum(axis=1)
        pm.Potential("genotypes", pm.Data("repeats", repeats.astype(float)) @ pt.log(of_fish))
    return model


def _observe_genotypes(setup: Setup, share: Any) -> None:
    """Let each fish come from a population, and draw its gene copies from that population's."""
    typed = (setup.copies @ setup.loci).astype(int)

    def frequencies(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        drawn = rng.gamma(weights) + 1e-300
        return drawn / (drawn @ setup.loci @ setup.loci.T)

    def simulate(origin: np.ndarray, logs: np.ndarray, rng: np.random.Generator, size: Any) -> Any:
        population = rng.multinomial(1, origin / origin.sum(axis=1, keepdims=True)).argmax(axis=1)
        own = (
            np.exp(logs[population])
            if setup.sampled
            else frequencies(setup.alleles[population], rng)
        )
        copies = np.zeros(own.shape)
        for count, locus in zip(typed.T, setup.loci.T > 0, strict=True):
            copies[:, locus] = rng.multinomial(count, own[:, locus] / own[:, locus].sum(1)[:, None])
        return copies

    def density(copies: Any, origin: Any, logs: Any) -> Any:
        by_population = copies @ logs.T
        if not setup.sampled:
            totals = setup.alleles @ setup.loci
            by_population = _ln_rising(setup.alleles, copies) - _ln_rising(totals, typed)
        return pt.logsumexp(pt.log(origin) + by_population, axis=1).sum()

    logs = pt.log(setup.alleles)
    if setup.sampled:
        logs = pm.CustomDist(
            "log_frequency",
            setup.alleles,
            random=lambda weights, rng, size: np.log(frequencies(weights, rng)),
            logp=lambda value, weights: ((weights - 1) * value).sum(),
            signature="(p,a)->(p,a)",
            dims=("population", "allele"),
        )
    pm.CustomDist(
        "genotypes",
        (share @ setup.weights.T)[setup.mixture],
        logs,
        random=simulate,
        logp=density,
        signature="(f,p),(p,a)->(f,a)",
        observed=setup.copies,
    )


def _ln_rising(weights: np.ndarray, counts: Any) -> Any:
    """Sum ln(w (w + 1) ... (w + count − 1)) over the last axis, by fish and population."""
    return (pt.gammaln(weights + counts[:, None, :]) - pt.gammaln(weights)).sum(axis=2)


# A Dirichlet parameter a under 1 gives a log share a tail of length 1 / a beside a steep wall,
# where NUTS diverges. Both functions below shorten that tail to length 1, and keep the density
# exact through the Jacobian.


def _splits(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the sources on the two sides of each split: of the groups, and then within each."""
    single = np.eye(len(groups))
    sticks = [groups.T, *(single[members > 0] for members in groups.T)]
    sides = [
        (parts[i], parts[i + 1 :].sum(axis=0)) for parts in sticks for i in range(len(parts) - 1)
    ]
    first, second = np.array(sides).swapaxes(0, 1)
    return first, second


def _dirichlet(prior: np.ndarray, groups: np.ndarray) -> Any:
    """Break a stick: each split gives a Beta(a, b) part to its first side."""
    first, second = _splits(groups)
    a, b = pm.Data("split_a", first @ prior), pm.Data("split_b", second @ prior)
    raw = pm.Flat("share_raw", dims=("mixture", "split"))
    left, right = pt.maximum(1 / a - 1, 0), pt.maximum(1 / b - 1, 0)
    below, above = -raw - pt.log1p(left), raw - pt.log1p(right)
    logit = raw - left * pt.softplus(below) + right * pt.softplus(above)
    slope = 1 + left * pt.sigmoid(below) + right * pt.sigmoid(above)
    taken, kept = -pt.softplus(-logit), -pt.softplus(logit)
    pm.Potential("share_prior", (a * taken + b * kept + pt.log(slope)).sum())
    return pt.exp(taken @ pm.Data("first_side", first) + kept @ pm.Data("second_side", second))


def _log_frequency(setup: Setup) -> Any:
    """Divide independent Gamma variables by their sum over each locus."""
    a, loci = pm.Data("alleles", setup.alleles), pm.Data("same_locus", setup.loci @ setup.loci.T)
    raw = pm.Flat("frequency_raw", dims=("population", "allele"))
    log_gamma = pt.log(a) + raw / pt.sqrt(1 + a) - pt.softplus(-raw) / a
    slope = 1 / pt.sqrt(1 + a) + pt.sigmoid(-raw) / a
    pm.Potential("baseline", (a * log_gamma - pt.exp(log_gamma) + pt.log(slope)).sum())
    log = log_gamma - pt.log(pt.exp(log_gamma) @ loci)
    return pm.Deterministic("log_frequency", log, dims=("population", "allele"))
