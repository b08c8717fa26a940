"""Who gets which project: the one at this computer has theirs, and each other visitor their own."""

import asyncio
import hashlib
import tempfile
from itertools import count
from pathlib import Path

import platformdirs
from filelock import BaseFileLock, FileLock, Timeout

from salmon_bayes.errors import InputError
from salmon_bayes.web.desk import Desk, Tab
from salmon_bayes.web.project import Project
from salmon_bayes.web.workers import Workers

GRACE_SECONDS = 600.0
"""How long a visitor's work outlasts their last tab, so that a reload loses nothing."""
_LOCAL = ""


class Office:
    """The desks that are in use. `folder` is where the host asked for work to be kept."""

    def __init__(self, workers: Workers, folder: Path | None, *, hosted: bool) -> None:
        self.hosted = hosted
        self._workers = workers
        self._folder = folder.resolve() if folder else None
        self._desks: dict[str, Desk] = {}
        self._leaving: dict[str, asyncio.TimerHandle] = {}
        self._locks: list[BaseFileLock] = []
        if self._folder and not self._claimed(self._folder):
            raise InputError(
                f"Another page has {folder} open. Use that, or give another --project."
            )
        if self._folder and not hosted:
            self.desk_of(None)

    def _claimed(self, folder: Path) -> bool:
        lock = FileLock(folder / ".lock")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
        except Timeout:
            return False
        except OSError as error:
            raise InputError(
                f"Cannot keep the work in {folder} ({error.strerror}). Give another --project."
            ) from error
        self._locks.append(lock)
        return True

    def _usual_folder(self) -> Path:
        documents = Path(platformdirs.user_documents_dir()).resolve()
        folders = (documents / ("salmon_bayes" + f"-{n}" * (n > 1)) for n in count(1))
        return next(filter(self._claimed, folders))

    def desk_of(self, visitor: str | None) -> Desk:
        """Give the desk of a visitor's cookie; or, for None, of the person at this computer."""
        key = _LOCAL if visitor is None else hashlib.sha256(visitor.encode()).hexdigest()[:20]
        if key in self._leaving:
            self._leaving.pop(key).cancel()
        if key not in self._desks:
            if key == _LOCAL:
                folder = self._folder or self._usual_folder()
            elif self._folder:
                folder = self._folder / "visitors" / key
                folder.mkdir(parents=True, exist_ok=True)
            else:
                folder = Path(tempfile.mkdtemp(prefix="salmon-bayes-")).resolve()
            kept = key == _LOCAL or self._folder is not None
            self._desks[key] = Desk(Project(folder), self._workers, kept=kept)
        return self._desks[key]

    def leave(self, desk: Desk, tab: Tab) -> None:
        """Close a visitor's desk a while after its last tab."""
        desk.tabs.discard(tab)
        for key, one in self._desks.items():
            if one is desk and key != _LOCAL and not desk.tabs:
                self._close_later(key)

    def _close_later(self, key: str) -> None:
        self._leaving[key] = asyncio.get_running_loop().call_later(GRACE_SECONDS, self._close, key)

    def _close(self, key: str) -> None:
        del self._leaving[key]
        if self._desks[key].kept and self._desks[key].job:
            self._close_later(key)
        else:
            self._desks.pop(key).close()

    def close(self) -> None:
        """Stop all work."""
        self._workers.close()
        for desk in self._desks.values():
            desk.close()
        for lock in self._locks:
            lock.release()
