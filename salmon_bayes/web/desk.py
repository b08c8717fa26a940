"""A project in use, with the job in hand and the browser tabs that show it."""

import asyncio
import contextvars
import re
import secrets
import shutil
import traceback
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from shiny import reactive
from shiny.types import SilentException

from salmon_bayes.errors import InputError
from salmon_bayes.spelling import typed_as
from salmon_bayes.web import work
from salmon_bayes.web.project import Entry, Project
from salmon_bayes.web.workers import Worker, Workers, in_words

JOB, PROGRESS, NEWS = "job", "progress", "news"
"""The topics of the work in hand, of how far it has got, and of what came of it."""
CHOSEN, SCREEN = "chosen", "screen"
"""The boxes that hold the number of the fit in view, and the screen."""
_BUSY_SCREENS = ("review", "harvest")


class Tab(Protocol):
    """A browser tab."""

    def hear(self, topic: str) -> None:
        """Learn that something has changed."""

    def go_to(self, screen: str) -> None:
        """Show a screen."""


@dataclass(frozen=True)
class Job:
    """Some long work, what to call it while it runs, and what to do with its outcome."""

    label: str
    work: Callable[[], Any]
    then: Callable[[Any], object]
    undo: Callable[[], object] = lambda: None
    """Clears up, if it fails or is cancelled."""


class Desk:
    """A job belongs to the project, and so goes on through a reload."""

    def __init__(self, project: Project, workers: Workers, *, kept: bool) -> None:
        self.project = project
        self.workers = workers
        self.kept = kept
        self.tabs: set[Tab] = set()
        self.key = secrets.token_hex()
        """How a reloaded tab knows that it is back at the same project."""
        self.received: set[float] = set()
        """The ids of the entries that tabs have sent."""
        self.job: Job | None = None
        self.problem: BaseException | None = InputError(project.damage) if project.damage else None
        self.ready = 0
        """A fit that ended while the user was at other work, and has not been shown."""
        self.touched = False
        """Whether the user has entered or pressed anything since the job began."""
        self._worker: Worker | None = None
        self._running: asyncio.Task[None] | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._stale: set[int] = set()
        self._progress = project.folder / ".progress"
        project.on_change = self.tell

    @property
    def worker(self) -> Worker:
        """This project's own process."""
        self._worker = self._worker or self.workers.take()
        return self._worker

    def tell(self, topic: str) -> None:
        """Pass a change on to every tab."""
        for tab in self.tabs:
            tab.hear(topic)

    def report(self, problem: BaseException | None) -> None:
        """Show what went wrong, or that nothing has."""
        self.problem = problem
        self.tell(NEWS)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Show any fault, naming options as the page does. None may end the connection."""
        try:
            with typed_as("page"):
                yield
        except SilentException:
            pass
        except Exception as fault:
            if not isinstance(fault, InputError | OSError):
                traceback.print_exc()
            self.report(fault)

    def plain(self, fault: BaseException) -> str:
        """Give a message without the server's folders."""
        said = in_words(fault).replace(str(self.project.folder), "")
        return re.sub(r"[/\\]?((fits|tables)[/\\]\d+[/\\])+", "", said)

    def later(
        self,
        outcome: Callable[[], Awaitable[Any]],
        then: Callable[[Any], object],
        at_last: Callable[[bool], object] = lambda done: None,
    ) -> asyncio.Task[None]:
        """Wait for something while the page stays live; `at_last` learns whether all went well."""

        async def wait() -> None:
            found = (await asyncio.gather(outcome(), return_exceptions=True))[0]
            async with reactive.lock():
                done = False
                with self.guarded():
                    if isinstance(found, BaseException):
                        raise found
                    then(found)
                    done = True
                with self.guarded():
                    at_last(done)
                await reactive.flush()

        task = asyncio.create_task(wait(), context=contextvars.Context())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def check_idle(self) -> None:
        """Refuse a second job."""
        if self.job:
            doing = self.job.label[0].lower() + self.job.label[1:]
            raise InputError(f"The page is still {doing}. Wait, or cancel that.")

    def start(self, job: Job) -> None:
        """Begin some long work."""
        self.check_idle()
        self._progress.unlink(missing_ok=True)
        self.job = job
        self.touched = False
        outcome = partial(self.worker.run, job.work, self._progress)
        self._running = self.later(outcome, job.then, self._end)
        self.tell(JOB)
        self._tick(job)

    def _tick(self, job: Job) -> None:
        # Shiny's own timer prints a traceback when a job ends just as the timer is due.
        if self.job is job:
            self.tell(PROGRESS)
            self.later(partial(asyncio.sleep, 0.3), lambda _: self._tick(job))

    def _end(self, done: bool) -> None:
        job = self.job
        self.job = None
        self.tell(JOB)
        if job and not done:
            job.undo()

    def cancel(self) -> None:
        """Stop the work in hand."""
        if self.job and self._running:
            self._running.cancel()
            self.dismiss()
            self._end(done=False)

    def dismiss(self) -> None:
        """End this project's process."""
        if self._worker:
            self._worker.stop()
        self._worker = None
        self.workers.stock()

    def progress(self) -> float | None:
        """Give the share of the present draws that are done, if any are being made."""
        try:
            return float(self._progress.read_text("utf-8"))
        except (OSError, ValueError):
            return None

    def make(
        self, label: str, how: Callable[[Entry], Entry], asked: dict[str, Any], parent: int = 0
    ) -> None:
        """Make a new fit."""
        self.check_idle()
        entry = self.project.begin(asked, parent)
        undo = partial(shutil.rmtree, entry.folder, ignore_errors=True)
        self.start(Job(label, partial(how, entry), self._made, undo))

    def _made(self, entry: Entry) -> None:
        self.project.keep(entry)
        self.workers.writer  # noqa: B018  It loads while the result is read.
        if entry.parent:
            return
        if self.touched or self.project.typed_in(SCREEN) in _BUSY_SCREENS:
            self.ready = entry.number
            self.tell(NEWS)
            self.project.enter({CHOSEN: self.project.typed_in(CHOSEN) or str(entry.number)})
        else:
            self.show(entry.number)

    def show(self, number: int) -> None:
        """Choose a fit, and go to its results."""
        self.ready = 0
        self.tell(NEWS)
        self.project.enter({CHOSEN: str(number), SCREEN: "results"})
        for tab in self.tabs:
            tab.go_to("results")

    def choose(self, number: int, table: str, **options: Any) -> None:
        """Set options of a fit that need no new sampling."""
        choices = self.project.fits[number].choices
        chosen = {**choices, table: choices.get(table, {}) | options}
        if chosen != choices:
            self.update(number, choices=chosen)

    def update(self, number: int, **changes: Any) -> None:
        """Change a fit; and, once the changes pause, the results in its folder."""
        self.project.update(number, **changes)
        if self.kept and number not in self._stale:
            self._stale.add(number)
            self.later(partial(self._rewrite, number), lambda _: None)

    async def _rewrite(self, number: int) -> None:
        await asyncio.sleep(2)
        self._stale.discard(number)
        entry = self.project.fits.get(number)
        if entry and not entry.removed:
            await self.workers.writer.run(partial(work.rewrite_results, entry))

    def close(self) -> None:
        """Stop all work, and delete the project unless it is kept."""
        self.cancel()
        self.dismiss()
        if not self.kept:
            shutil.rmtree(self.project.folder, ignore_errors=True)
