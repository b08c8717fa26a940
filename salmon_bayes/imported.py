"""Posteriors from ADMB, JAGS and the Shiny app, put through the same checks and reports."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated

import pandas as pd
import xarray as xr
from pydantic import Field

from salmon_bayes import stock_recruit
from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit, assemble
from salmon_bayes.io.draws import read_posterior
from salmon_bayes.io.provenance import Topic
from salmon_bayes.io.tables import Source
from salmon_bayes.options import Flag, Flags, keywords
from salmon_bayes.report.blocks import INTERVAL_COLUMNS, Block, Document, Figure, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.plots import posteriors
from salmon_bayes.report.text import estimate
from salmon_bayes.stock_recruit.exchange import curve_named_in, with_usual_names
from salmon_bayes.stock_recruit.goals import review_report
from salmon_bayes.stock_recruit.options import Basis


class ImportOptions(Flags):
    """How to read another program's draws."""

    purpose = "Reading the draws"
    chains: int | None = None
    """How many chains follow one another in the file."""
    burn_in: int = 0
    """The draws to discard from each chain."""
    names: Annotated[dict[str, str], Flag("ROLE=NAME", "--name")] = Field(default_factory=dict)
    """The program's names for ln_alpha or alpha, beta or ln_beta, sigma, phi and ln_alpha_mean,
    where they are not the usual ones."""
    beta_scale: float = 1.0
    """Multiplies beta to make it per fish: 0.001 if the model counted in thousands."""
    basis: Basis = "median"
    """Of the reference points, which are added if the draws hold a stock-recruit curve."""


@keywords
def read_draws(source: Source, *, options: ImportOptions) -> Fit:
    """Read another program's posterior. The DataTree is the fit's `tree`.

    Parameters
    ----------
    source
        An ADMB .psv file with its .std and .par beside it; a CODA index file with its chains; or
        a table with one column a parameter, and perhaps a column `chain`.
    """
    posterior, provenance = read_posterior(source, chains=options.chains, burn_in=options.burn_in)
    curve = curve_named_in(provenance.sources[0])
    posterior, ricker = with_usual_names(posterior, options.names, options.beta_scale, curve)
    from_the_app = (
        provenance.sources[0].startswith("MCMCdata") and "beta_scale" not in options.chosen()
    )
    if from_the_app and (doubts := ricker.warnings_on(Topic.UNIT)):
        raise InputError(f"{provenance.sources[0]}: {doubts[0]}")
    read = [str(name) for name in posterior]
    fit = assemble(
        xr.DataTree.from_dict({"posterior": posterior}),
        (provenance + ricker).attach(xr.Dataset()),
        title=Path(provenance.sources[0]).stem,
        analysis="imported-draws",
        quantities=read,
        sampled=read,
        options={"curve": curve.name, "basis": options.basis} if ricker.warnings else {},
    )
    if not ricker.warnings:
        return fit
    points = stock_recruit.reference_draws(fit)
    return fit.extended(posterior=points, quantities=map(str, points))


def side_by_side(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Set the quantities that several fits share beside one another.

    Parameters
    ----------
    fits
        By name. The first is the standard.

    Returns
    -------
    pandas.DataFrame
        By `quantity` and `fit`: the summary, and `difference_in_sd`, the distance of the median
        from the first fit's in its posterior SDs (the width of its interval over 3.92).
    """
    bases = {fit.options["basis"] for fit in fits.values() if "basis" in fit.options}
    if len(bases) > 1:
        raise InputError(
            f"The fits' reference points are on different bases ({' and '.join(sorted(bases))}). "
            "Give both the same --basis."
        )
    tables = {name: fit.summary().set_index("quantity") for name, fit in fits.items()}
    first = next(iter(tables.values()))
    shared = [q for q in first.index if all(q in table.index for table in tables.values())]
    if len(fits) < 2 or not shared:
        raise InputError("Give two fits or more that have a quantity of the same name.")
    table = pd.concat(tables, names=["fit"]).swaplevel().loc[shared]
    gaps = table["q50"].sub(first["q50"], level="quantity")
    width = (first["q97.5"] - first["q2.5"]) / 3.92
    return table.assign(difference_in_sd=gaps.div(width, level="quantity")).reset_index()


def against(theirs: Fit, ours: Fit) -> Fit:
    """Keep a comparison with one of our fits in the imported one, for its report."""
    table = side_by_side({"imported": theirs, "salmon_bayes": ours})
    return theirs.extended(groups={"side_by_side": table})


def report(fit: Fit) -> Document:
    """Describe imported draws."""
    sizes = fit.posterior.sizes
    answer = f"{sizes['chain']} chain(s) of {sizes['draw']:,} draws were read from another program."
    lead: list[Block] = [Figure("posteriors", partial(posteriors, fit), "The imported posterior.")]
    if "curve" in fit.options:
        answer += (
            f" S_MSY is {estimate(fit.posterior['s_msy'])}, on the {fit.options['basis']} basis."
        )
        lead += [
            Figure("profiles", partial(stock_recruit.plots.profiles, fit), "Probability profiles."),
            Table("profiles", stock_recruit.profiles(fit), columns={}),
            Table("goals", stock_recruit.goal_ranges(fit), columns={}),
        ]
    if "side_by_side" in fit.tree.children:
        table = fit.tree["side_by_side"].to_dataset().to_dataframe()
        headings = {"quantity": "Quantity", "fit": "Fit"} | INTERVAL_COLUMNS
        headings |= {"difference_in_sd": "Difference (SD)"}
        formats = {"difference_in_sd": "{:.2f}".format}
        lead.insert(0, Table("side_by_side", table, "The two posteriors.", headings, formats))
    return compose(
        fit,
        f"Imported draws: {fit.title}",
        [answer, *review_report.answer(fit)],
        lead,
        review_report.sections(fit),
        methods=f"The draws were made elsewhere. {review_report.methods(fit)}".strip(),
    )
