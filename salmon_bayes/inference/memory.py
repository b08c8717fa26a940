"""Refuse work that cannot fit in this computer's memory, before it begins."""

from contextlib import suppress
from pathlib import Path

from salmon_bayes.errors import InputError

WORKER_BYTES = 800_000_000
"""About the most that a process needs to fit one stock and write its report."""
_NEVER_REFUSED = 200_000_000


def available_bytes() -> int:
    """The memory that is free, within any limit on this process or its container."""
    import psutil

    limits = [psutil.virtual_memory().available]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text("ascii")))
    with suppress(AttributeError):
        most = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
        limits += [most - psutil.Process().memory_info().vms] * (most > 0)
    return min(limits)


def require_memory(needed: float, work: str, remedy: str) -> None:
    """Refuse `work` that needs more bytes than are free."""
    if needed > _NEVER_REFUSED and needed > (free := available_bytes()):
        raise InputError(
            f"{work} would need about {needed / 1e9:,.1f} GB of memory, and this computer has "
            f"{free / 1e9:,.1f} GB free. {remedy}"
        )
