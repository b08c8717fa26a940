"""The long work on a project's fits. It uses only their folders, so any process can do it."""

import io
import json
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from salmon_bayes import analyses, stock_recruit
from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit, load
from salmon_bayes.inference.parallel import limited_to
from salmon_bayes.inference.storage import check_self_contained
from salmon_bayes.io.broods import BroodFile, read_brood_tables
from salmon_bayes.io.config import confined_to
from salmon_bayes.io.files import bundled
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import check_options, validate
from salmon_bayes.report.blocks import Document, Table
from salmon_bayes.report.formats import FILES, parse_formats
from salmon_bayes.report.results import files_of, saved, write_results
from salmon_bayes.spelling import flag_of, spelled
from salmon_bayes.stock_recruit.analysis import Settings
from salmon_bayes.stock_recruit.batch.running import run_batch
from salmon_bayes.stock_recruit.data import is_percentile
from salmon_bayes.stock_recruit.goals.options import ReviewOptions
from salmon_bayes.stock_recruit.hierarchical.options import PoolOptions
from salmon_bayes.stock_recruit.options import GoalOptions
from salmon_bayes.web.project import SAMPLED, Content, Entry, tables_in

RESULTS = "results"
MOST_IN_MEMORY = 10

_loaded = lru_cache(MOST_IN_MEMORY)(load)


@lru_cache(MOST_IN_MEMORY)
def _with_choices(path: Path, choices: str) -> Fit:
    tables = json.loads(choices)
    goal = check_options(GoalOptions, tables.get("goal", {}))
    options = {key: getattr(goal, key) for key in tables.get("goal", {})}
    options |= tables.get("escapement_only", {})
    return _loaded(path).extended(options=options) if options else _loaded(path)


def fit_of(entry: Entry) -> Fit:
    """A fit as it now stands, with its review and with what was chosen afterwards."""
    return _with_choices(entry.folder / entry.file, json.dumps(entry.choices))


@lru_cache(MOST_IN_MEMORY)
def document_of(fit: Fit) -> Document:
    """Its report."""
    return analyses.describe(fit)


def _kind_of(fit: Fit) -> str:
    if is_percentile(fit):
        return "escapements"
    if fit.analysis in ("escapement-goal", "state-space", "imported-draws"):
        return "curve" if "curve" in fit.options else "other"
    return "malbec" if fit.analysis == "malbec" else "other"


def warm_cache(model: dict) -> None:
    """Fit an example very briefly, which loads all that a real fit of this model needs."""
    table = "run_table" if model.pop("by_age", False) else "brood_table"
    brief = {"draws": 20, "tune": 20, "chains": 1, "seed": 0, "progress": False}
    stock_recruit.fit(f"bundled:{table}_simulated.csv", **model, **brief)


@contextmanager
def _from_a_stranger(entry: Entry, options: Content) -> Iterator[None]:
    """Let options read nothing but the fit's own tables, and run no code."""
    for name in tables_in(options):
        if h5py.is_hdf5(entry.folder / name):
            check_self_contained(entry.folder / name)
    with confined_to(entry.folder):
        yield


def _kept(entry: Entry, fit: Fit) -> Entry:
    write_results(fit, document_of(fit), entry.folder / RESULTS, force=True, formats=())
    shutil.copyfile(entry.folder / RESULTS / "fit.nc", entry.folder / SAMPLED)
    return replace(entry, title=fit.title, kind=_kind_of(fit))


def run(entry: Entry) -> Entry:
    """Run an analysis just as the command would."""
    if entry.asked["analysis"] == "custom-model":  # The only script that the page runs is ours.
        shutil.copyfile(bundled("models") / "custom-model/model.py", entry.folder / "model.py")
        entry = replace(entry, asked={**entry.asked, "model": {"script": "model.py"}})
    with _from_a_stranger(entry, entry.asked):
        fit = analyses.run_content(dict(entry.asked), entry.folder)
    return _kept(entry, fit)


def opened(entry: Entry, path: Path) -> Entry:
    """Open a saved fit."""
    check_self_contained(path)
    return _kept(entry, load(path))


def reviewed(entry: Entry, review: Content, file: str) -> None:
    """Save a fit with this review, in place of any that the page gave it before."""
    with _from_a_stranger(entry, review):
        options = validate(ReviewOptions, dict(review), None, entry.folder)
        fit = stock_recruit.review(_loaded(entry.folder / SAMPLED), **options.chosen())
    document_of(fit)
    (entry.folder / file).write_bytes(saved(fit))


def rewrite_results(entry: Entry) -> None:
    """Bring the tables in a fit's folder up to date."""
    fit = fit_of(entry)
    write_results(fit, document_of(fit), entry.folder / RESULTS, force=True, formats=())


def gains_under(entry: Entry, policy: Content) -> tuple[str, bytes, Table]:
    """Project a MALBEC fit under a policy: give some words, a figure and a table."""
    from salmon_bayes.malbec import plots
    from salmon_bayes.malbec.options import Policy
    from salmon_bayes.malbec.scenarios import trial
    from salmon_bayes.report.style import png

    tried = trial.try_policy(fit_of(entry), check_options(Policy, policy))
    return trial.in_words(tried), png(plots.gains(tried), 110), trial.gains_table(tried)


def batch(entry: Entry) -> Entry:
    """Set a goal for every stock of a table."""
    content = dict(entry.asked)
    with _from_a_stranger(entry, content), limited_to(1):
        data = validate(BroodFile, content.pop("data"), None, entry.folder)
        stocks = read_brood_tables(data.file, **data.options)
        table = run_batch(
            stocks,
            validate(Settings, content, None, entry.folder),
            entry.folder / RESULTS,
            reading=data,
            formats=parse_formats(None, True),
            force=False,
            pool=False,
            pooling=PoolOptions(),
        )
    read = [one for one in stocks.values() if not isinstance(one, InputError)]
    simulated = any(Provenance.of(one).simulated for one in read)
    index = {"simulated": simulated, "stocks": json.loads(table.to_json(orient="records"))}
    (entry.folder / "index.json").write_text(json.dumps(index), "utf-8")
    (entry.folder / "command.txt").write_text(_command_for(entry.asked), "utf-8")
    return replace(entry, title=f"The {len(table)} stocks of {data.file.name}", kind="batch")


def index_of(entry: Entry) -> tuple[pd.DataFrame, bool]:
    """A batch's summary, and whether its data are simulated."""
    index = json.loads((entry.folder / "index.json").read_bytes())
    return pd.DataFrame(index["stocks"]).fillna(np.nan), index["simulated"]


def _command_for(content: Content) -> str:
    options: dict[str, Any] = {}
    for table in content.values():
        if isinstance(table, Mapping) and table is not content.get("priors"):
            options |= table
    words = ["salmon-bayes batch", f'"{options.pop("file")}"', "--out again"]
    for key, value in options.items():
        for one in value if isinstance(value, list) else [value]:
            words.append(str(flag_of(key)) if one is True else spelled({key: one}, "command"))
    words += [f'--prior "{name}={prior}"' for name, prior in content.get("priors", {}).items()]
    return " ".join(filter(None, words)) + "\n"


def download(entry: Entry, kind: str, word_template: Path | None) -> bytes:
    """Make a report in one format, the saved `fit`, or a zip file of the `folder`."""
    if kind == "folder":
        return _zipped(entry)
    if entry.kind == "batch":
        return (entry.folder / RESULTS / FILES[kind]).read_bytes()
    fit = fit_of(entry)
    if kind == "fit":
        return saved(fit)
    name = "docx" if kind == "release" else kind
    formats = parse_formats(name, True, word_template if name == "docx" else None)
    return files_of(fit, document_of(fit), formats)[FILES.get(kind, "release.docx")]


def _zipped(entry: Entry) -> bytes:
    names = ["analysis.toml", "command.txt", "model.py", *set(tables_in(entry.content))]
    files = [entry.folder / name for name in names]
    if entry.kind == "batch":
        files += (entry.folder / RESULTS).rglob("[!.]*")
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for path in filter(Path.is_file, files):
            archive.write(path, path.relative_to(entry.folder))
    return buffer.getvalue()
