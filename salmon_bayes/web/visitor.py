"""One browser tab: its files, its fits, and the work in hand. All go when it closes."""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from shiny import Session, reactive, req, ui

from salmon_bayes.errors import InputError
from salmon_bayes.report.text import safe_name
from salmon_bayes.spelling import typed_as
from salmon_bayes.web.results import Result
from salmon_bayes.web.workers import Worker, Workers

TABLES = [".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".rda", ".rdata", ".rds"]
MOST_FITS = 12


@dataclass(frozen=True)
class Job:
    """Some long work, what to call it while it runs, and what to do with its outcome."""

    label: str
    work: Callable[[], Any]
    then: Callable[[Any], object]


class Visitor:
    """What the screens of one tab share."""

    def __init__(self, session: Session, workers: Workers) -> None:
        self.session = session
        self._workers = workers
        self._numbers = count(1)
        self.folder = Path(tempfile.mkdtemp(prefix="salmon-bayes-"))
        self._worker: Worker | None = None
        self._progress = self.folder / "progress"
        self._fits_made = count(1)
        self.results = reactive.Value[dict[str, Result]]({})
        self.chosen = reactive.Value[str | None](None)
        """The name of the result that the later screens show."""
        self.problem = reactive.Value("")
        self.job = reactive.Value[Job | None](None)
        self._task = reactive.ExtendedTask(self._attempt)
        reactive.effect(self._finish)
        session.on_ended(self._leave)

    @property
    def worker(self) -> Worker:
        """This visitor's own process."""
        self._worker = self._worker or self._workers.take()
        return self._worker

    @contextmanager
    def asking(self) -> Iterator[None]:
        """Show any fault in what was asked for, naming options as the page does."""
        self.problem.set("")
        try:
            with typed_as("page"):
                yield
        except InputError as fault:
            self.problem.set(self.plain(fault))

    def plain(self, fault: Exception) -> str:
        """Give a message without the server's folders."""
        return re.sub(rf"{re.escape(str(self.folder))}[/\\](\w+-\d+[/\\])?", "", str(fault))

    def place(self, purpose: str, name: str) -> Path:
        """Make room for a file, under a name like the one given but that can only be a name."""
        given = PurePosixPath(name.replace("\\", "/"))
        ending = given.suffix.lower() if given.suffix.lower() in (*TABLES, ".nc") else ".txt"
        stem = re.sub(r"[^\w ()&,'-]+", "_", given.stem).strip()[:60]
        stem = stem if stem and not safe_name(stem).endswith("_") else safe_name(stem)
        (folder := self.folder / f"{purpose}-{next(self._numbers)}").mkdir()
        return folder / f"{stem}{ending}"

    def keep(self, purpose: str, upload: Any) -> Path:
        """Copy an upload into this visitor's folder."""
        return Path(shutil.copyfile(upload["datapath"], self.place(purpose, upload["name"])))

    def named(self, path: Path) -> str:
        """Name one of this visitor's files, as an analysis.toml does."""
        return path.relative_to(self.folder).as_posix()

    def result(self) -> Result | None:
        """The chosen result."""
        return self.results().get(self.chosen() or "")

    def number(self) -> str:
        """The chosen result's number, by which its own controls are named."""
        return str(req(self.chosen())).partition(".")[0]

    def add(self, result: Result) -> None:
        """Keep a new result, and show it."""
        name = f"{next(self._fits_made)}. {result.fit.title}"
        self.results.set(self.results() | {name: result})
        self.chosen.set(name)
        ui.update_navset("screen", "results", session=self.session)

    def update(self, name: str, result: Result) -> None:
        """Replace a result, unless it has been removed meanwhile."""
        if name in self.results():
            self.results.set(self.results() | {name: result})

    def check_room(self) -> None:
        """Refuse another fit if there are many."""
        if len(self.results()) >= MOST_FITS:
            raise InputError(f"The page keeps {MOST_FITS} fits. Remove one under Results.")

    def start(self, job: Job) -> None:
        """Begin some long work."""
        busy = self.job()
        if busy:
            raise InputError(f"The page is still {busy.label.lower()}. Wait, or cancel that.")
        self._progress.unlink(missing_ok=True)
        self.job.set(job)
        self._task.invoke(job.work)

    async def make(self, work: Callable[[], Any]) -> Any:
        """Do some work in this visitor's process."""
        return await self.worker.run(work, self._progress)

    async def _attempt(self, work: Callable[[], Any]) -> Any:
        try:
            return await self.make(work)
        except InputError as fault:
            return fault

    def _finish(self) -> None:
        status = self._task.status()
        with reactive.isolate():
            if status not in ("success", "error") or not (job := self.job()):
                return
            self.job.set(None)
            outcome = self._task.value() if status == "success" else self._task.error()
            if isinstance(outcome, InputError):
                self.problem.set(self.plain(outcome))
            elif isinstance(outcome, Exception):
                said = f"{type(outcome).__name__}: {self.plain(outcome)}"
                self.problem.set(f"That failed, through a fault in the program ({said}).")
            else:
                job.then(outcome)

    def progress(self) -> float | None:
        """Give the share of the present draws that are done, if any are being made."""
        try:
            return float(self._progress.read_text())
        except (OSError, ValueError):
            return None

    def cancel(self) -> None:
        """Stop the work in hand."""
        self._task.cancel()
        self.job.set(None)
        self._dismiss()

    def _dismiss(self) -> None:
        if self._worker:
            self._worker.stop()
        self._worker = None
        self._workers.stock()

    def _leave(self) -> None:
        with reactive.isolate():
            self._task.cancel()
        self._dismiss()
        shutil.rmtree(self.folder, ignore_errors=True)
