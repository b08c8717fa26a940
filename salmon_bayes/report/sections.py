"""The sections that every report has: checks, data, model and priors, methods."""

from functools import partial

import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.report import names
from salmon_bayes.report.blocks import INTERVAL_COLUMNS, Block, Figure, Report, Section, Table
from salmon_bayes.report.plots import priors_and_posteriors

_IN_METHODS = ("r_hat", "ess_bulk", "divergences")


def summary_table(fit: Fit) -> Table:
    """Give summary.csv."""
    return Table(
        "summary",
        fit.summary(),
        "Posterior medians and 95% intervals, with effective sample size (ESS) and R-hat.",
        {"quantity": "Quantity"} | INTERVAL_COLUMNS | {"ess_bulk": "ESS", "r_hat": "R-hat"},
        {"r_hat": "{:.3f}".format},
    )


def data_section(fit: Fit, report: Report) -> Section:
    """Say what was read and what was left out."""
    story = fit.provenance
    blocks: list[Block] = []
    if story.sources:
        simulated = "Some or all of the input is simulated. " if story.simulated else ""
        blocks.append(f"{simulated}Read from {'; '.join(story.sources)}. {' '.join(story.notes)}")
    else:
        blocks += story.notes
    if story.columns:
        headings = {"column": "Column", "use": "Used as", "why": "Evidence or reason"}
        caption = "What became of each column of numbers."
        blocks.append(Table("columns", pd.DataFrame(story.columns), caption, headings))
    if story.left_out:
        headings = {"row": "Row", "label": "What", "reason": "Why it was left out"}
        blocks.append(Table("left_out", pd.DataFrame(story.left_out), "Rows left out.", headings))
    return Section("Data", [*blocks, *report.data, *(f"Credit: {c}" for c in story.credits)])


def model_section(fit: Fit, report: Report) -> Section:
    """Show the priors, the estimates, and how far the one decides the other."""
    blocks: list[Block] = [*report.model]
    if parameters := fit.priors.values():
        priors = pd.DataFrame(
            [(p.name, p.meaning, p.units, str(p.prior)) for p in parameters],
            columns=["parameter", "meaning", "units", "prior"],
        )
        headings = {name: name.capitalize() for name in priors}
        formats = {"units": lambda units: "" if units == "1" else units}
        blocks.append(Table("priors", priors, "Priors.", headings, formats))
    if any(p.prior.family != "Fixed" for p in parameters):
        blocks += [
            Figure(
                "priors_posteriors",
                partial(priors_and_posteriors, fit),
                "Priors against posteriors. Where the two look alike, the data have added little.",
            ),
            Table(
                "prior_sensitivity",
                fit.prior_sensitivity(),
                "Posterior medians with all priors at half and at double their weight. "
                "A uniform prior is unchanged by this; its bounds are checked apart. The prior of "
                "each element of a long vector is varied for that element alone.",
                {
                    "quantity": "Quantity",
                    "q50": "As fitted",
                    "weaker": "Weaker priors",
                    "stronger": "Stronger priors",
                    "shift_in_sd": "Largest shift (SD)",
                },
                {"shift_in_sd": "{:.2f}".format},
            ),
        ]
    return Section("Model, priors and estimates", [*blocks, summary_table(fit)])


def methods_section(fit: Fit, report: Report) -> Section:
    """Complete the analysis's methods paragraph with the sampling and the software."""
    versions = fit.versions
    parts = [report.methods]
    if fit.provenance.simulated:
        parts.append("The data were simulated.")
    if sampler := fit.sampler:
        checks = fit.diagnostics
        parts += [
            "The posterior was sampled with the No-U-Turn Sampler (Hoffman and Gelman 2014) in "
            f"PyMC {versions['pymc']} and nutpie {versions['nutpie']}: {sampler.chains} chains of "
            f"{sampler.draws:,} draws after {sampler.tune:,} of warm-up, seed {sampler.seed}.",
            *(names.in_words(fit, c.finding) for c in checks if c.name in _IN_METHODS),
            "" if checks.ok else "The fit did not pass its convergence checks.",
        ]
    parts.append(
        "Intervals are 95% and equal-tailed. "
        f"The analysis used salmon_bayes {versions['salmon_bayes']}."
    )
    return Section("Methods", [" ".join(filter(None, parts))])


def key_section(fit: Fit, report: Report) -> Section:
    """Explain each symbol and term."""
    table, headings = names.key(fit, report), {"symbol": "Symbol or term", "meaning": "Meaning"}
    caption = "The file key.csv adds the name that each has in the other files and in options."
    return Section("Key", [Table("key", table, caption, headings)] if len(table) else [])
