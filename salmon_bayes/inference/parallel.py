"""Run many independent tasks: here, in local processes, or on a Dask cluster.

A task and its result are pickled, so workers need no shared disk. Put a seed in each task:
results then do not depend on where, or in what order, tasks run.
"""

import hashlib
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from salmon_bayes.errors import InputError
from salmon_bayes.inference.memory import WORKER_BYTES, available_bytes
from salmon_bayes.spelling import Dialect, dialect, typed_as

_WAIT_FOR_WORKERS = 30  # Seconds.
_client: ContextVar[Any] = ContextVar("client", default=None)
_sent: ContextVar[int] = ContextVar("sent", default=0)
_most_cores: ContextVar[int | None] = ContextVar("most_cores", default=None)


class WorkerLost(InputError):
    """A process ended before its task did."""


@contextmanager
def cluster(scheduler: Any) -> Iterator[None]:
    """Send batches, sensitivity runs and scenario grids to Dask, within a `with` block.

    Parameters
    ----------
    scheduler
        A `distributed.Client`, or a scheduler's address. None changes nothing.
    """
    with ExitStack() as stack:
        if isinstance(scheduler, str):
            scheduler = stack.enter_context(_connect(scheduler))
        if scheduler is not None:
            stack.callback(_client.reset, _client.set(scheduler))
            stack.callback(_sent.reset, _sent.set(0))
        yield


def tasks_sent() -> int:
    """Count the tasks that have gone to the cluster in this `with` block."""
    return _sent.get()


@contextmanager
def limited_to(workers: int | None) -> Iterator[None]:
    """Use this many cores within a `with` block. None changes nothing."""
    if workers is not None and workers < 1:
        raise InputError(f"The number of workers is {workers}. Give 1 or more.")
    token = _most_cores.set(workers or _most_cores.get())
    try:
        yield
    finally:
        _most_cores.reset(token)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            'A scheduler needs Dask. In the project\'s folder, run: pip install ".[dask]"'
        ) from error
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or leave "
            "out --scheduler to run on this computer."
        ) from error


def cores() -> int:
    """The number of cores to use: `SALMON_BAYES_CORES`, or all that this process may."""
    given = os.environ.get("SALMON_BAYES_CORES", "")
    if given and not (given.isdecimal() and int(given) > 0):
        raise InputError(f"SALMON_BAYES_CORES is '{given}'. Set it to a whole number above 0.")
    allowed = getattr(os, "sched_getaffinity", None)
    return int(_most_cores.get() or given or (len(allowed(0)) if allowed else os.cpu_count() or 1))


def local_workers() -> int:
    """The number of processes to start: one a core, as far as there is memory for them."""
    return max(1, min(cores(), available_bytes() // WORKER_BYTES))


def run_each[T, R](
    work: Callable[[T], R], tasks: Sequence[T], workers: int = 1
) -> Iterator[tuple[int, R]]:
    """Yield each task's position and result as it finishes.

    Inside `cluster` the tasks go to Dask; otherwise to `workers` local processes, or with one
    worker to this process, where NUTS already spreads its chains over the cores.
    """
    work = partial(_as_typed, dialect(), work)
    client = _client.get()
    if client is not None:
        _sent.set(_sent.get() + len(tasks))
        yield from _on_dask(client, work, tasks)
    elif min(workers, len(tasks)) <= 1:
        yield from enumerate(map(work, tasks))
    else:
        yield from _in_processes(work, tasks, min(workers, len(tasks)))


def _as_typed[T, R](way: Dialect, work: Callable[[T], R], task: T) -> R:
    with typed_as(way):
        return work(task)


def run_all[T, R](work: Callable[[T], R], tasks: Sequence[T], workers: int = 1) -> list[R]:
    """The results of `run_each` in the order of the tasks."""
    results = dict(run_each(work, tasks, workers))
    return [results[position] for position in range(len(tasks))]


def _on_dask(client: Any, work: Any, tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
    import cloudpickle
    import distributed

    # As bytes, a task is safe from Dask's habit of looking inside tuples and dictionaries.
    parcels = [cloudpickle.dumps((work, task)) for task in tasks]
    for address, theirs in client.run(_version, on_error="return").items():
        _check_version(theirs, _version(), address)
    pending = {
        client.submit(_open, parcel, _version(), pure=False): position
        for position, parcel in enumerate(parcels)
    }
    try:
        while pending:
            _wait_for_a_worker(client)
            time.sleep(0.05)
            for future in [future for future in pending if future.done()]:
                yield pending.pop(future), cloudpickle.loads(future.result())
    except distributed.KilledWorker as error:
        raise WorkerLost(
            "Dask's workers kept stopping on one task, perhaps for want of memory."
        ) from error
    finally:
        client.cancel(list(pending))


def _wait_for_a_worker(client: Any) -> None:
    if client.nthreads():
        return
    print("The Dask scheduler has no workers. Waiting for one.", file=sys.stderr)
    last = time.monotonic() + _WAIT_FOR_WORKERS
    while not client.nthreads():
        if time.monotonic() > last:
            raise WorkerLost(
                f"The Dask scheduler had no workers for {_WAIT_FOR_WORKERS} seconds. Start some "
                "with `dask worker ADDRESS`, or leave out --scheduler to run on this computer."
            )
        time.sleep(0.2)


@cache
def _fingerprint() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"), key=lambda path: path.parts)
    text = "".join(path.read_text("utf-8") for path in sources if "_bundled" not in path.parts)
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def _version() -> str:
    """What decides a task's result. Between releases, the package's number would not tell."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie"))
    return f"salmon_bayes of source {_fingerprint()}, {libraries}"


def _check_version(theirs: object, ours: str, worker: str) -> None:
    if theirs != ours:
        found = theirs if isinstance(theirs, str) else "another salmon_bayes, or none"
        raise InputError(
            f"The Dask worker {worker} has {found}, but this computer has {ours}. Install the "
            "same on every worker, and start them again."
        )


def _open(parcel: bytes, wanted: str) -> bytes:
    import cloudpickle

    _check_version(_version(), wanted, "that joined last")
    work, task = cloudpickle.loads(parcel)
    return cloudpickle.dumps(work(task))


def end_with(parent: int) -> None:
    """In a worker, watch the process that started it, and end when that does."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_processes(work: Any, tasks: Sequence[Any], workers: int) -> Iterator[tuple[int, Any]]:
    from loky import BrokenProcessPool, ProcessPoolExecutor

    share = str(max(1, cores() // workers))
    threads = dict.fromkeys(
        ("SALMON_BAYES_CORES", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), share
    )
    # A worker that has grown is replaced between tasks, which loses nothing.
    warnings.filterwarnings("ignore", "A worker was restarted", module="loky")
    pool = ProcessPoolExecutor(workers, initializer=end_with, initargs=(os.getpid(),), env=threads)
    try:
        pending = {pool.submit(work, task): i for i, task in enumerate(tasks)}
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
    except BrokenProcessPool as error:
        raise WorkerLost(
            "A worker process was stopped before it was done, perhaps for want of memory. Close "
            "other programs, or give --workers a smaller number."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)
