"""Processes that do a visitor's long work, so that the page stays live and work can be stopped."""

import asyncio
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from loky import BrokenProcessPool, ProcessPoolExecutor

from salmon_bayes.errors import InputError
from salmon_bayes.inference.parallel import end_with
from salmon_bayes.inference.settings import watching
from salmon_bayes.spelling import typed_as
from salmon_bayes.web import results


def _do[R](work: Callable[[], R], progress: Path) -> R:
    def note(share: float) -> None:
        with suppress(OSError):
            progress.write_text(f"{share:.3f}")

    with typed_as("page"), watching(note):
        return work()


def _one_process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, initializer=end_with, initargs=(os.getpid(),))


class Worker:
    """One process, which loads the default model as it starts. It serves one visitor only."""

    def __init__(self) -> None:
        self._pool = _one_process()
        self.prepare({})

    def prepare(self, model: dict) -> None:
        """Load a model, compiling it if need be, before it is asked for."""
        with suppress(BrokenProcessPool):
            self._warming = self._pool.submit(results.warm_cache, model)

    @property
    def idle(self) -> bool:
        """Whether the last model has loaded. Until then, another would only delay a fit."""
        return self._warming.done()

    async def run[R](self, work: Callable[[], R], progress: Path) -> R:
        """Do some work. The share of its draws that are done is kept in the file `progress`."""
        try:
            return await asyncio.wrap_future(self._pool.submit(_do, work, progress))
        except BrokenProcessPool:
            self._pool = _one_process()
            raise InputError(
                "The work stopped before it was done, perhaps for want of memory. Try again, with "
                "fewer draws."
            ) from None

    def stop(self) -> None:
        """End the process, and whatever it is doing."""
        self._pool.shutdown(kill_workers=True)


class Workers:
    """Keeps one unused worker ready for the next visitor."""

    def __init__(self) -> None:
        self._spare: Worker | None = None
        self._closed = False

    def stock(self) -> None:
        """Start a spare, if there is none. Call it when no one is waiting for the processor."""
        if self._spare is None and not self._closed:
            self._spare = Worker()

    def take(self) -> Worker:
        """Hand over the spare, or a new worker."""
        worker = self._spare or Worker()
        self._spare = None
        return worker

    def close(self) -> None:
        """Stop the spare."""
        self._closed = True
        if self._spare:
            self._spare.stop()
