"""Processes that do the long work, so that the page stays live and work can be stopped."""

import asyncio
import os
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from loky import BrokenProcessPool, ProcessPoolExecutor

from salmon_bayes.errors import InputError
from salmon_bayes.inference.parallel import end_with
from salmon_bayes.inference.settings import watching
from salmon_bayes.spelling import typed_as
from salmon_bayes.web import work


def in_words(fault: BaseException) -> str:
    """Say what went wrong, whether in the input or in the program."""
    if isinstance(fault, InputError):
        return str(fault)
    if isinstance(fault, OSError):
        return f"A file could not be read or written ({fault.strerror}). Check that there is room."
    return f"That failed, through a fault in the program ({type(fault).__name__}: {fault})."


def _do[R](task: Callable[[], R], progress: Path | None) -> R:
    def note(share: float) -> None:
        with suppress(OSError):
            if progress:
                progress.write_text(f"{share:.3f}", "utf-8")

    try:
        with typed_as("page"), watching(note):
            return task()
    except InputError:
        raise
    except BaseException as fault:  # Not every kind can be sent to another process.
        traceback.print_exc()
        raise InputError(in_words(fault)) from None


def _one_process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, initializer=end_with, initargs=(os.getpid(),))


class Worker:
    """One process, which does one thing at a time."""

    def __init__(self) -> None:
        self._pool = _one_process()
        self._warming = self._pool.submit(_do, int, None)

    def prepare(self, model: dict) -> None:
        """Load a model, compiling it if need be, before it is asked for."""
        with suppress(BrokenProcessPool):
            self._warming = self._pool.submit(work.warm_cache, model)

    @property
    def idle(self) -> bool:
        """Whether the last model has loaded. Until then, another would only delay a fit."""
        return self._warming.done()

    async def run[R](self, task: Callable[[], R], progress: Path | None = None) -> R:
        """Do some work. The share of its draws that are done is kept in the file `progress`."""
        try:
            return await asyncio.wrap_future(self._pool.submit(_do, task, progress))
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
    """Keeps an unused worker ready for the next project, and one `writer` for all of them."""

    def __init__(self) -> None:
        self._spare: Worker | None = None
        self._writer: Worker | None = None
        self._closed = False

    @property
    def writer(self) -> Worker:
        """The process that makes downloads, which so never wait for a fit."""
        self._writer = self._writer or Worker()
        return self._writer

    def stock(self) -> None:
        """Start a spare, if there is none. Call it when no one is waiting for the processor."""
        if self._spare is None and not self._closed:
            self._spare = Worker()
            self._spare.prepare({})

    def take(self) -> Worker:
        """Hand over the spare, or a new worker."""
        worker = self._spare or Worker()
        self._spare = None
        return worker

    def close(self) -> None:
        """Stop the spare and the writer."""
        self._closed = True
        for worker in filter(None, (self._spare, self._writer)):
            worker.stop()
