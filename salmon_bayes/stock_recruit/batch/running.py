"""Escapement goals for every stock of a file."""

import os
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.parallel import WorkerLost, cluster, limited_to, local_workers, run_each
from salmon_bayes.io.broods import ReadOptions, read_brood_tables
from salmon_bayes.io.files import write_new
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source
from salmon_bayes.options import Sampling, keywords
from salmon_bayes.report import results
from salmon_bayes.report.formats import Formats, parse_formats
from salmon_bayes.stock_recruit import analysis
from salmon_bayes.stock_recruit.batch import pool as batch_pool
from salmon_bayes.stock_recruit.batch.index import COLUMNS, index_files, row_of
from salmon_bayes.stock_recruit.batch.record import Job, alone_in, begin, keep, to_do
from salmon_bayes.stock_recruit.goals.history import read_goals
from salmon_bayes.stock_recruit.goals.options import EscapementOptions, ReviewOptions
from salmon_bayes.stock_recruit.hierarchical.options import PoolOptions
from salmon_bayes.stock_recruit.options import FitOptions, GoalOptions


def _own_previous(settings: analysis.Settings, job: Job) -> analysis.Settings:
    """Give a stock its own fit from an earlier batch, if that batch has one."""
    earlier = settings.review.previous
    if not isinstance(earlier, Path):
        return settings
    path = earlier / job.folder / "fit.nc"
    review = settings.review.model_copy(update={"previous": path if path.is_file() else None})
    return settings.model_copy(update={"review": review})


def _check_review(review: ReviewOptions, out: Path) -> None:
    """Refuse at once what would be wrong for every stock."""
    if review.history is not None:
        read_goals(review.history, "", among_many=True)
    earlier = review.previous
    if isinstance(earlier, tuple | None):
        return
    if not (isinstance(earlier, Path) and any(earlier.glob("stocks/*/fit.nc"))):
        raise InputError(
            "A batch needs a previous analysis for each stock. Give --previous brood years, or the "
            "folder of an earlier batch that was made with its reports."
        )
    if earlier.resolve() == out.resolve():
        raise InputError("This batch would replace the previous one. Give --out another folder.")


def _work(
    settings: analysis.Settings, formats: Formats, job: Job
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Fit one stock, wherever this runs, and send back its row and its files."""
    try:
        fit: Fit = analysis.fit_data(job.data, _own_previous(settings, job), in_batch=True)
        document = analysis.report(fit)
        files = results.files_of(fit, document, formats)
        return row_of(fit, document), files | ({"fit.nc": results.saved(fit)} if formats else {})
    except InputError as refusal:
        return {"status": "refused", "reason": str(refusal)}, {}
    except Exception as error:  # One stock must not stop the rest.
        return {"status": "error", "reason": f"{type(error).__name__}: {error}"}, {}


def run_batch(
    stocks: Mapping[str, xr.Dataset | InputError],
    settings: analysis.Settings,
    out: Path,
    *,
    reading: ReadOptions,
    formats: Formats,
    force: bool,
    pool: bool,
    pooling: PoolOptions,
) -> pd.DataFrame:
    """Fit the stocks not yet finished in `out`, and any pool; then write the summary and index."""
    _check_review(settings.review, out)
    if settings.model.lake_capacity or settings.model.watershed:
        raise InputError(
            "A lake or a watershed is one stock's, and a batch would give it to all. Set each "
            "stock's goal alone, or give each its own capacity with --pool and --habitat."
        )
    if settings.goal.recommend:
        raise InputError(
            "--recommend is one stock's goal, and a batch would give it to all. Add it afterwards "
            "to each stock, with `salmon-bayes report` on its fit.nc."
        )
    if pool:
        pooled, model, settings = batch_pool.planned(stocks, settings, pooling)
    elif pooling.chosen():
        raise InputError("--habitat and --productivity are for a pool. Add --pool.")
    with alone_in(out):
        if not (pool or force) and (out / batch_pool.FOLDER / "fit.nc").exists():
            raise InputError(
                f"{out} holds a batch with a pool. Add --pool to go on with it, choose another "
                "folder, or begin again with --force."
            )
        settings = begin(out, settings, reading, formats, force)
        rows, jobs = to_do(stocks, settings, out, whole_file=reading.resolved().stock is None)
        stopped = None
        try:
            for name, row in _fitted(jobs, settings, out, formats):
                rows[name] = row
        except WorkerLost as error:
            stopped = error
        unfinished = {"status": "error", "reason": "The batch stopped before this stock was done."}
        table = pd.DataFrame(
            [rows.get(name, unfinished) | {"stock": name} for name in stocks], columns=COLUMNS
        )
        read = [Provenance.of(data) for data in stocks.values() if isinstance(data, xr.Dataset)]
        provenance = Provenance.joined(Provenance(p.sources, p.simulated, p.credits) for p in read)
        if pool and not stopped:
            table.attrs["pool"] = batch_pool.run(pooled, model, settings, out, formats)
        (out / results.FOR_EXCEL / "summary.csv").unlink(missing_ok=True)
        for name, content in index_files(table, rows, provenance, settings, out, formats).items():
            (out / name).parent.mkdir(exist_ok=True)
            write_new(out / name, content, force=True)
    if stopped:
        raise InputError(
            f"{stopped} {len(rows)} of {len(stocks)} stocks are done, and are listed in "
            f"{out / 'index.html'}. Run the batch again, without --force, to go on from them."
        )
    return table


def _fitted(
    jobs: list[Job], settings: analysis.Settings, out: Path, formats: Formats
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Fit each stock and write its files, and yield its name and its row of the summary."""
    from rich.console import Console
    from rich.progress import track

    finished = run_each(partial(_work, settings, formats), jobs, local_workers())
    console = Console(stderr=True)
    quiet = not (console.is_terminal or console.is_jupyter)
    for position, (row, files) in track(
        finished, "Stocks", len(jobs), console=console, disable=quiet
    ):
        job = jobs[position]
        if files:
            row = keep(job, row, files, out)
        yield job.name, row


@keywords
def batch(
    source: Source,
    out: str | os.PathLike[str],
    *,
    html: bool = True,
    formats: str | Iterable[str] | None = None,
    word_template: str | os.PathLike[str] | None = None,
    pool: bool = False,
    force: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    reading: ReadOptions,
    model: FitOptions,
    goal: GoalOptions,
    review: ReviewOptions,
    alone: EscapementOptions,
    pooling: PoolOptions,
    sampling: Sampling,
) -> pd.DataFrame:
    """Set a goal for every stock of a file. Run again, it goes on from the finished stocks.

    Every stock gets the same seed.

    Parameters
    ----------
    source
        A file or DataFrame with a column of stocks.
    out
        The folder for summary.csv, index.html, and each stock's results under `stocks/`.
    html
        If False, keep each stock's tables and checks, but no report and no fit.nc.
    formats
        Any of "html", "docx" and "xlsx", for each stock. The regional report.docx and results.xlsx
        are written with any of them.
    word_template
        A Word file whose styles, header and footer the Word reports take.
    pool
        Fit one model across the stocks too, as `hierarchical.fit` does, into the folder `pool/`.
    force
        Begin again, replacing what is in the folder.
    workers
        Local processes; by default one a core, as far as there is memory for them.
    scheduler
        A Dask client or a scheduler's address, to run there instead.

    Returns
    -------
    pandas.DataFrame
        One row a stock. Its `status` is "ok", "failed check", "refused" or "error", with its
        `reason`.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> table = sb.stock_recruit.batch("bundled:region_simulated.csv", "all", html=False, workers=1)
    >>> table["stock"].tolist()
    ['North', 'Middle', 'South']
    """
    settings = analysis.Settings.of(
        model, goal=goal, review=review, escapement_only=alone, sampling=sampling
    )
    chosen = parse_formats(formats, html, word_template)
    with limited_to(workers), cluster(scheduler):
        stocks = read_brood_tables(source, **reading.chosen())
        return run_batch(
            stocks,
            settings,
            Path(out),
            reading=reading,
            formats=chosen,
            force=force,
            pool=pool,
            pooling=pooling,
        )
