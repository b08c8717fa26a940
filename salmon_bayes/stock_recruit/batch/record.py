"""The folder of a batch: its settings and its finished stocks, so that it can be gone on with."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.settings import settled
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.files import write_new, write_whole
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import read_table
from salmon_bayes.report import results
from salmon_bayes.report.formats import FILES, Formats
from salmon_bayes.report.text import safe_name
from salmon_bayes.stock_recruit import analysis
from salmon_bayes.stock_recruit.batch import pool as batch_pool
from salmon_bayes.stock_recruit.data import units_of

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
class Job:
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


def begin(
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
def alone_in(out: Path) -> Iterator[None]:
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


def to_do(
    stocks: Mapping[str, xr.Dataset | InputError],
    settings: analysis.Settings,
    out: Path,
    whole_file: bool,
) -> tuple[dict[str, dict[str, Any]], list[Job]]:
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
        job = Job(name, data, folders[name])
        if done.get("digest") == job.digest:
            rows[name] = done
        elif done:
            raise changed
        else:
            jobs.append(job)
    return rows, jobs


def keep(job: Job, row: dict[str, Any], files: Mapping[str, bytes], out: Path) -> dict[str, Any]:
    """Write a stock's files, and last its row, which marks it as done. Give that row."""
    row = row | {"folder": job.folder, "digest": job.digest}
    results.write_files(files, out / job.folder, force=True)
    write_new(out / job.folder / _ROW, json.dumps(row).encode(), force=True)
    return row
