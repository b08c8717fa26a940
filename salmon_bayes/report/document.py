"""Compose a Document: an analysis's own findings, with the notices and sections that all share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from salmon_bayes.inference.diagnostics import Status
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.report import names
from salmon_bayes.report.blocks import (
    CHECKS,
    INTERVAL_COLUMNS,
    SUMMARY,
    Answer,
    Block,
    Document,
    Figure,
    Notice,
    Section,
    Table,
)
from salmon_bayes.report.plots import priors_and_posteriors
from salmon_bayes.spelling import Dialect, respelled

_IN_METHODS = ("r_hat", "ess_bulk", "divergences")
_SIMULATED = "This report rests on simulated data, and is no basis for management."
_PASSED = (
    "No convergence check failed. All the checks follow the results, and a key to the symbols is "
    "at the end."
)


def compose(
    fit: Fit,
    title: str,
    answer: str | Sequence[str],
    lead: Sequence[Block] = (),
    sections: Sequence[Section] = (),
    *,
    data: Sequence[Block] = (),
    model: Sequence[Block] = (),
    methods: str = "",
    notices: Sequence[str] = (),
    key: Mapping[str, str] | None = None,
    terms: Mapping[str, str] | None = None,
) -> Document:
    """Put a report together. This is the one place where its warnings are gathered.

    Parameters
    ----------
    fit
        The source of the checks, the priors and the story of the data.
    title, answer, lead
        The heading, the answer in a paragraph or two, and the figure and table that go with it.
    sections
        The results.
    data, model
        Blocks to add under the shared headings on the data and on the model.
    methods
        A paragraph on the data and model. Sampling and software are added to it.
    notices
        What the reader must know before the answer, such as an assumed value.
    key, terms
        For the key: the meanings of quantities that have no prior, by name, and of terms.
    """
    story = fit.provenance
    opening = [
        *(Notice("failed", text) for text in _findings(fit, "fail")),
        *[Notice("simulated", _SIMULATED)] * story.simulated,
        *(Notice("first", text) for text in (*_edited(fit), *notices)),
        *map(Answer, filter(None, [answer] if isinstance(answer, str) else answer)),
        *(Notice("care", text) for text in (*story.warnings, *_findings(fit, "warn"))),
        *lead,
        *[_PASSED] * (fit.diagnostics.ok and any(c.name == "r_hat" for c in fit.diagnostics)),
    ]
    shared = [
        _checks(fit),
        Section("Data", data_blocks(story, fit.dialect, data)),
        _model(fit, model),
        _methods(fit, methods),
        _key(names.key(fit, key or {}, terms or {})),
    ]
    return Document(
        title,
        [_spoken(fit, block) for block in opening],
        [Section(s.title, [_spoken(fit, b) for b in s.blocks]) for s in (*sections, *shared)],
    )


def _edited(fit: Fit) -> list[str]:
    if fit.script is None:
        return []
    return [
        f"The analyst has edited the model ({fit.script.name}). The methods below describe the "
        "model before that change. The edited model is saved with the results, as edited_model.py."
    ]


def _spoken(fit: Fit, block: Block) -> Block:
    """Name options as the fit's were typed, and a table's quantities by their symbols."""

    def symbol(quantity: str) -> str:  # The label in `beta[Kenai]` is the user's own text.
        name, bracket, label = quantity.partition("[")
        return names.in_words(fit, name) + bracket + label

    if isinstance(block, str):
        return respelled(block, fit.dialect)
    if isinstance(block, Notice | Answer):
        return replace(block, text=respelled(block.text, fit.dialect))
    if isinstance(block, Table):
        block = replace(block, formats={"quantity": symbol, "parameter": symbol, **block.formats})
    return replace(block, caption=respelled(block.caption, fit.dialect))


def _findings(fit: Fit, status: Status) -> list[str]:
    return [names.in_words(fit, check.text) for check in fit.diagnostics.with_status(status)]


def _checks(fit: Fit) -> Section:
    rows = [(check.name, check.status, check.text) for check in fit.diagnostics]
    headings = {"check": "Check", "status": "Verdict", "finding": "Finding and next step"}
    formats = {"check": names.check_title, "finding": partial(names.in_words, fit)}
    table = pd.DataFrame(rows, columns=list(headings))
    caption = "Each check of the fit, and its verdict."
    return Section("Checks", [Table(CHECKS, table, caption, headings, formats)])


def _summary(fit: Fit) -> Table:
    headings = {"quantity": "Quantity"} | INTERVAL_COLUMNS | {"ess_bulk": "ESS", "r_hat": "R-hat"}
    return Table(
        SUMMARY,
        fit.summary(),
        "Posterior medians and 95% intervals, with effective sample size (ESS) and R-hat.",
        headings if fit.quantities else {},
        {"r_hat": "{:.3f}".format},
    )


def data_blocks(story: Provenance, way: Dialect, more: Sequence[Block] = ()) -> list[Block]:
    """Say what was read and what was left out, and give credit for it."""
    said = partial(respelled, way=way)
    blocks: list[Block] = []
    if story.sources:
        simulated = "Some or all of the input is simulated. " if story.simulated else ""
        blocks.append(f"{simulated}Read from {'; '.join(story.sources)}. {' '.join(story.notes)}")
    else:
        blocks += story.notes
    if story.columns:
        headings = {"column": "Column", "use": "Used as", "why": "Evidence or reason"}
        caption = "What became of each column of numbers."
        blocks.append(
            Table("columns", pd.DataFrame(story.columns), caption, headings, {"why": said})
        )
    if story.left_out:
        headings = {"row": "Row", "label": "What", "reason": "Why it was left out"}
        blocks.append(
            Table(
                "left_out",
                pd.DataFrame(story.left_out),
                "Rows left out.",
                headings,
                {"reason": said},
            )
        )
    return [
        *(said(b) if isinstance(b, str) else b for b in blocks),
        *more,
        *(f"Credit: {c}" for c in story.credits),
    ]


def _model(fit: Fit, first: Sequence[Block]) -> Section:
    """Show the priors, the estimates, and how far the one decides the other."""
    blocks: list[Block] = [*first]
    parameters = fit.priors.values()
    if parameters:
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
    return Section("Model, priors and estimates", [*blocks, _summary(fit)])


def _methods(fit: Fit, own: str) -> Section:
    """Complete the analysis's methods paragraph with the sampling and the software."""
    versions = fit.versions
    parts = [own]
    if fit.provenance.simulated:
        parts.append("The data were simulated.")
    sampler = fit.sampler
    if sampler:
        checks = fit.diagnostics
        parts += [
            "The posterior was sampled with the No-U-Turn Sampler (Hoffman and Gelman 2014) in "
            f"PyMC {versions['pymc']} and nutpie {versions['nutpie']}: {sampler.chains} chains of "
            f"{sampler.draws:,} draws after {sampler.tune:,} of warm-up, seed {sampler.seed}.",
            *(names.in_words(fit, c.finding) for c in checks if c.name in _IN_METHODS),
            "" if checks.ok else "The fit did not pass its convergence checks.",
        ]
    parts.append(
        "Intervals are equal-tailed, and 95% unless stated. " * bool(fit.quantities)
        + f"The analysis used salmon_bayes {versions['salmon_bayes']}."
    )
    return Section("Methods", [" ".join(filter(None, parts))])


def _key(table: pd.DataFrame) -> Section:
    """Explain each symbol and term."""
    headings = {"symbol": "Symbol or term", "meaning": "Meaning"}
    caption = "The file key.csv adds the name that each has in the other files and in options."
    return Section("Key", [Table("key", table, caption, headings)] if len(table) else [])
