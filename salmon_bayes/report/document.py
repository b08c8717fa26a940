"""Compose a Document: an analysis's own findings, with the notices and sections that all share."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from salmon_bayes.inference.diagnostics import Status
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.report import names, prose, references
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

_SIMULATED = "This report rests on simulated data, and is no basis for management."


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
    unshown: Collection[str] = (),
) -> Document:
    """Put a report together. This is the one place where its warnings are gathered.

    Parameters
    ----------
    fit
        The source of the checks, the priors and the provenance of the data.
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
    unshown
        Quantities of the summary that are in its file alone.
    """
    provenance = fit.provenance
    failed, more_failed = prose.merged(_findings(fit, "fail"))
    care, more_care = prose.merged([*provenance.warnings, *_findings(fit, "warn")])
    opening = [
        *(Notice("failed", text) for text in failed),
        *[Notice("simulated", _SIMULATED)] * provenance.simulated,
        *(Notice("first", text) for text in _edited(fit)),
        *map(Answer, filter(None, [answer] if isinstance(answer, str) else answer)),
        *lead,
        *(Notice("first", text) for text in notices),
        *(Notice("care", text) for text in care),
    ]
    main = [replace(_methods(fit, methods), new_page=True), *sections]
    texts = [_text(b) for b in (*opening, *(b for s in main for b in s.blocks), *data, *model)]
    main.append(Section("References", references.cited_in(" ".join(texts))))
    main.append(Section("Data", [*data, *_sources(provenance)]))
    in_main = [_text(b) for b in (*opening, *(b for s in main for b in s.blocks)) if _is_shown(b)]
    to_type = [text for text in dict.fromkeys(in_main) if prose.names_options(text)]
    appendix = [
        _checks(fit),
        Section("Warnings and options in full", [*to_type, *more_failed, *more_care]),
        Section("How the data were read", _reading(provenance, fit.dialect)),
        _model(fit, model, unshown),
        _key(
            names.key(
                fit, {n: text for n, text in (key or {}).items() if n not in unshown}, terms or {}
            )
        ),
    ]
    appendix = [replace(section, in_appendix=True) for section in appendix]
    return Document(
        title,
        [_spoken(fit, block) for block in opening],
        [replace(s, blocks=[_spoken(fit, b) for b in s.blocks]) for s in (*main, *appendix)],
        in_print={respelled(text, fit.dialect): prose.without_options(text) for text in in_main},
        unstated=[*more_failed, *more_care],
    )


def _text(block: Block) -> str:
    if isinstance(block, Notice | Answer):
        return block.text
    return block if isinstance(block, str) else block.caption


def _is_shown(block: Block) -> bool:
    return not (isinstance(block, Table) and block.hidden)


def _edited(fit: Fit) -> list[str]:
    if fit.script is None:
        return []
    return [
        f"The analyst has edited the model ({fit.script.name}). The methods describe the "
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


def _summary(fit: Fit, unshown: Collection[str]) -> Table:
    summary = fit.summary()
    headings = {"quantity": "Quantity"} | INTERVAL_COLUMNS | {"ess_bulk": "ESS", "r_hat": "R-hat"}
    return Table(
        SUMMARY,
        summary,
        "Posterior medians and 95% intervals, with effective sample size (ESS) and R-hat.",
        headings if fit.quantities else {},
        {"r_hat": "{:.3f}".format},
        [quantity not in unshown for quantity in summary["quantity"]] if unshown else None,
    )


def data_blocks(provenance: Provenance, way: Dialect, more: Sequence[Block] = ()) -> list[Block]:
    """Say what was read and what was left out, and give credit for it."""
    return [
        *_reading(provenance, way),
        *more,
        *(f"Credit: {credit}" for credit in provenance.credits),
    ]


def _sources(provenance: Provenance) -> list[Block]:
    simulated = "Some or all of the input is simulated. " if provenance.simulated else ""
    read = (
        [f"{simulated}The data are from {'; '.join(provenance.sources)}."]
        if provenance.sources
        else []
    )
    return [*read, *(f"Credit: {credit}" for credit in provenance.credits)]


def _reading(provenance: Provenance, way: Dialect) -> list[Block]:
    said = partial(respelled, way=way)
    blocks: list[Block] = []
    if provenance.sources:
        simulated = "Some or all of the input is simulated. " if provenance.simulated else ""
        blocks.append(
            f"{simulated}Read from {'; '.join(provenance.sources)}. {' '.join(provenance.notes)}"
        )
    else:
        blocks += provenance.notes
    if provenance.columns:
        headings = {"column": "Column", "use": "Used as", "why": "Evidence or reason"}
        caption = "What became of each column of numbers."
        blocks.append(
            Table("columns", pd.DataFrame(provenance.columns), caption, headings, {"why": said})
        )
    if provenance.left_out:
        headings = {"row": "Row", "label": "What", "reason": "Why it was left out"}
        blocks.append(
            Table(
                "left_out",
                pd.DataFrame(provenance.left_out),
                "Rows left out.",
                headings,
                {"reason": said},
            )
        )
    return [said(block) if isinstance(block, str) else block for block in blocks]


def _model(fit: Fit, first: Sequence[Block], unshown: Collection[str]) -> Section:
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
                fit.prior_sensitivity(name for name in fit.quantities if name not in unshown),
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
    return Section("Model, priors and estimates", [*blocks, _summary(fit, unshown)])


def _methods(fit: Fit, own: str) -> Section:
    """Complete the analysis's methods paragraph with the sampling and the software."""
    versions = fit.versions
    parts = [own]
    if fit.provenance.simulated:
        parts.append("The data were simulated.")
    sampler = fit.sampler
    if sampler:
        checks = fit.diagnostics
        nutpie = f" and nutpie {versions['nutpie']}" * (sampler.engine == "fast")
        parts += [
            "The posterior was sampled with the No-U-Turn Sampler (Hoffman and Gelman 2014) in "
            f"PyMC {versions['pymc']}{nutpie}: {sampler.chains} chains of "
            f"{sampler.draws:,} draws after {sampler.tune:,} of warm-up, seed {sampler.seed}.",
            f"The fit {'passed' if checks.ok else 'did not pass'} its convergence checks, which "
            "the appendix lists.",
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
