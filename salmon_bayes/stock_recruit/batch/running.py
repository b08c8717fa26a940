"""Escapement goals for every stock of a file."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.parallel import WorkerLost, cluster, limited_to, local_workers, run_each
from salmon_bayes.inference.settings import settled
from salmon_bayes.io.broods import ReadOptions, read_brood_tables
from salmon_bayes.io.files import write_new, write_whole
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, read_table
from salmon_bayes.options import Sampling, keywords
from salmon_bayes.report import results
from salmon_bayes.report.formats import FILES, Formats, parse_formats
from salmon_bayes.report.text import safe_name
from salmon_bayes.stock_recruit import analysis
from salmon_bayes.stock_recruit.batch import pool as batch_pool
from salmon_bayes.stock_recruit.batch.index import COLUMNS, index_files, row_of
from salmon_bayes.stock_recruit.data import units_of
from salmon_bayes.stock_recruit.goals.history import read_goals
from salmon_bayes.stock_recruit.goals.options import EscapementOptions, ReviewOptions
from salmon_bayes.stock_recruit.hierarchical.options import PoolOptions
from salmon_bayes.stock_recruit.options import FitOptions, GoalOptions

_RECORD = "batch.json"
_ROW = "row.json"
_LOCK = ".batch.lock"
# Options that a batch of an earlier release does not record, so that one can be gone on with.
_LATER = {
    "model": {"lake_capacity", "lake_sd", "lake_cut", "watershed", "age_drift"},
    "goal": {"recommend", "goal_type", "reason", "next_run"},
    "sampling": {"engine"},
}


@dataclass(frozen=True)
class _Job:
    name: str
    data: xr.Dataset
    folder: str

    @property
    def digest(self) -> str:
        """Changes with the stock's numbers, so that a corrected file is not taken as done."""
        numbers = {name: variable.values.tolist() for name, variable in self.data.variables.items()}
        kind = [units_of(self.data), self.data.attrs.get("female_spawners", 0)]
        return _digest(numbers if kind == ["fish", 0] else [numbers, kind])


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()


def _folders(names: list[str]) -> dict[str, str]:
    """Give each stock a folder of its own, even where file names ignore case."""
    plain = pd.Series({name: safe_name(name) for name in names})
    clash = plain.str.lower().duplicated(keep=False)
    tags = {name: hashlib.sha256(name.encode()).hexdigest()[:8] for name in names}
    return {
        name: f"stocks/{plain[name]}" + (f"-{tags[name]}" if clash[name] else "") for name in names
    }


def _own_previous(settings: analysis.Settings, job: _Job) -> analysis.Settings:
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


def _record_of(
    settings: analysis.Settings, reading: ReadOptions, formats: Formats
) -> dict[str, Any]:
    """What must be the same to go on with a batch. Options left at rest add nothing."""
    review = settings.review
    record = {"seed": settings.sampling.seed, "reports": bool(formats)}
    more = {k: str(v) for k, v in (review.chosen() | settings.escapement_only.chosen()).items()}
    if review.history is not None:
        table = read_table(review.history)
        more["history"] = _digest([table.cells(column) for column in range(len(table.heads))])
    later: dict[str, Any] = dict.fromkeys(("review", "escapement_only", "word_template"), True)
    later |= _LATER
    newer = {"age_drift": settings.model.age_drift, "next_run": settings.goal.next_run}
    more |= {name: "True" for name, wanted in newer.items() if wanted}
    if "errors" in settings.model.model_fields_set and settings.model.errors == "iid":
        more["errors"] = "chosen"
    if settings.model.script:
        more["script"] = _digest(settings.model.script.source)
    tables = settings.model_dump(mode="json", exclude=later)
    tables |= {"formats": list(formats)} if set(formats) - {"html"} else {}
    read = {key: str(value) for key, value in reading.resolved().given().items() if key != "stock"}
    return record | {"settings": tables | more} | ({"reading": read} if read else {})


def _work(
    settings: analysis.Settings, formats: Formats, job: _Job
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


def _begin(
    out: Path, settings: analysis.Settings, reading: ReadOptions, formats: Formats, force: bool
) -> analysis.Settings:
    """Record the settings with their seed; or, going on after an interruption, match them."""
    path = out / _RECORD
    earlier = None
    if path.is_file() and not force:
        earlier = _read(path)
    else:
        results.check_destination(out, force, tuple(FILES) if formats else ())
    seed = settings.sampling.seed
    seed = settled((earlier or {}).get("seed") if seed is None else seed)
    settings = settings.model_copy(
        update={"sampling": settings.sampling.model_copy(update={"seed": seed})}
    )
    record = _record_of(settings, reading, formats)
    if earlier not in (None, record):
        raise InputError(
            f"{out} holds a batch with other options. Give the same ones to go on with it, choose "
            "another folder, or begin again with --force."
        )
    try:
        if force:
            _clear(out)
        write_whole(path, json.dumps(record, indent=2).encode())
    except OSError as error:
        raise InputError(f"Cannot write to {out} ({error.strerror}). Choose another.") from error
    return settings


def _clear(out: Path) -> None:
    """Remove all that an earlier batch or fit wrote, and none of the user's own files."""
    for row in out.glob(f"stocks/*/{_ROW}"):
        row.unlink()
    for folder in (*out.glob("stocks/*/"), out / batch_pool.FOLDER, out):
        results.remove_results(folder)
    if (out / _RECORD).is_file():
        regional = (FILES["docx"], FILES["xlsx"]) if _read(out / _RECORD).get("reports") else ()
        for name in ("summary.csv", "index.html", "trade_offs.csv", *regional):
            (out / name).unlink(missing_ok=True)


@contextmanager
def _alone_in(out: Path) -> Iterator[None]:
    """Keep a second batch out of the folder. The system frees the lock if this process dies."""
    from filelock import FileLock, Timeout

    try:
        out.mkdir(parents=True, exist_ok=True)
        lock = FileLock(out / _LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another batch is running in {out}. Wait for it to end, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write to {out} ({error.strerror}). Choose another.") from error
    with lock:
        yield


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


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
            "A lake or a watershed is one stock's, and a batch would give it to all. Use `goal` "
            "for each stock, or give each its own capacity with --pool and --habitat."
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
    with _alone_in(out):
        if not (pool or force) and (out / batch_pool.FOLDER / "fit.nc").exists():
            raise InputError(
                f"{out} holds a batch with a pool. Add --pool to go on with it, choose another "
                "folder, or begin again with --force."
            )
        settings = _begin(out, settings, reading, formats, force)
        rows, jobs = _to_do(stocks, settings, out, whole_file=reading.resolved().stock is None)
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


def _to_do(
    stocks: Mapping[str, xr.Dataset | InputError],
    settings: analysis.Settings,
    out: Path,
    whole_file: bool,
) -> tuple[dict[str, dict[str, Any]], list[_Job]]:
    """Give the rows of the stocks that are finished or refused, and the jobs of the others."""
    folders = _folders(list(stocks))
    rows: dict[str, dict[str, Any]] = {}
    jobs = []
    for path in out.glob(f"stocks/*/{_ROW}") if whole_file else ():
        if f"stocks/{path.parent.name}" not in folders.values():
            raise InputError(
                f"{path.parent} holds a stock that the table no longer has. Use --force."
            )
    for name, data in stocks.items():
        done = _read(out / folders[name] / _ROW)
        changed = InputError(f"The data of '{name}' changed since {out} was begun. Use --force.")
        if isinstance(data, InputError):
            if done:
                raise changed
            rows[name] = {"status": "refused", "reason": str(data)}
            continue
        earlier = settings.review.previous
        if isinstance(earlier, Path) and not (earlier / folders[name] / "fit.nc").is_file():
            said = f"The previous batch, {earlier.name}, has no fit of this stock to compare with."
            data = Provenance(warnings=(said,)).attach(data)
        job = _Job(name, data, folders[name])
        if done.get("digest") == job.digest:
            rows[name] = done
        elif done:
            raise changed
        else:
            jobs.append(job)
    return rows, jobs


def _fitted(
    jobs: list[_Job], settings: analysis.Settings, out: Path, formats: Formats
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
            row |= {"folder": job.folder, "digest": job.digest}
            results.write_files(files, out / job.folder, force=True)
            write_new(out / job.folder / _ROW, json.dumps(row).encode(), force=True)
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
