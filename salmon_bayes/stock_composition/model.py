"""The many-to-many mixture model (Bolker et al. 2007), with the origin of each fish summed out.

    share[mixture] ~ Dirichlet
    frequency[population, locus] ~ Dirichlet(prior + baseline counts)
    P(fish) = sum over populations of P(population | its mixture) P(its genotype | population)

To change the model, edit a copy of this file and name it as `script` under [model]. The results
ask for `source_share` and `log_joint`, and a parameter that you add joins the summary.
"""

import pymc as pm
import xarray as xr

from salmon_bayes.inference.evaluating import named
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.options import keywords
from salmon_bayes.stock_composition.design import set_up
from salmon_bayes.stock_composition.distributions import log_frequencies, observe_genotypes
from salmon_bayes.stock_composition.options import ModelOptions
from salmon_bayes.stock_composition.reparameterized import for_nuts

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


@keywords
@for_nuts  # Changes how the sampler moves, and never the posterior.
def build_model(
    data: xr.Dataset, *, options: ModelOptions, priors: Overrides | None = None
) -> pm.Model:
    """Build the mixture model in PyMC, to change it or to sample it yourself.

    Parameters
    ----------
    data
        A Dataset from `read_data`, `read_haplotypes`, `read_bayes` or `simulate`.
    priors
        As for `fit`.
    generative
        Give the model as it is written, from which PyMC can simulate genotypes. NUTS samples
        that form poorly.
    """
    prior = resolve(PARAMETERS, priors)
    setup = set_up(data, options, prior)

    with pm.Model(coords=setup.coords, check_bounds=False) as model:
        prior["share_weight"].create()
        prior["allele_weight"].create()

        # A source is a reporting group, whose populations contribute equally, or one population.
        concentration = pm.Data("concentration", setup.concentration, dims="source")
        share = pm.Dirichlet("source_share", concentration, dims=("mixture", "source"))
        within = pm.Data("part_of_source", setup.weights, dims=("population", "source"))
        mixture = pm.Data("mixture_of", setup.mixture, dims="fish")
        origin = (share @ within.T)[mixture]

        # ln P(genotype | population), by fish and population.
        if setup.sampled:
            # Gene copies are independent draws from their population's frequencies.
            log_frequency = log_frequencies("log_frequency", setup)
            copies = pm.Data("gene_copies", setup.copies, dims=("fish", "allele"))
            log_genotype = copies @ log_frequency.T
        else:
            # The frequencies are integrated out (Rannala and Mountain 1997).
            log_frequency = None
            log_genotype = pm.Data("log_genotype", setup.log_genotype, dims=("fish", "population"))

        log_joint = named("log_joint", pm.math.log(origin) + log_genotype)
        observe_genotypes("genotypes", setup, origin, log_frequency, log_joint)
    return model
