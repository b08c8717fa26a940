"""Keep machine code in memory and on disk. A damaged or unwritable cache costs only time."""

import hashlib
import pickle
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from salmon_bayes.inference.engine.linking import processor
from salmon_bayes.io.files import cache_folder, source_digest, write_whole

_loaded: dict[str, Any] = {}


def find(key: str) -> Any:
    """What was kept under a key, or None."""
    if key not in _loaded:
        try:
            code = _read(_path(key))
        except Exception:
            forget(key)
            raise
        if code is None:
            return None
        _loaded[key] = code
    return _loaded[key]


def keep(key: str, code: Any) -> None:
    """Keep code that has passed its check."""
    if key not in _loaded:
        _write(_path(key), code)
        _loaded[key] = code


def forget(key: str) -> None:
    """Drop an entry that proved wrong, so that the next fit compiles it again."""
    _loaded.pop(key, None)
    with suppress(OSError):
        _path(key).unlink()


def _path(key: str) -> Path:
    name = hashlib.sha256((key + _toolchain()).encode()).hexdigest()
    return cache_folder() / "compiled" / f"{name}.bin"


@cache
def _toolchain() -> str:
    """Everything but the model that decides what the machine code is.

    This package's source is part of it, so no release reads the entries of another.
    """
    versions = [version(name) for name in ("llvmlite", "numba", "numpy", "pymc", "pytensor")]
    here = Path(__file__).parent
    return (
        f"{versions}{platform.python_version()}{processor()}{source_digest(here, here / 'loops')}"
    )


def _seal(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _read(path: Path) -> Any:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    return pickle.loads(content[32:]) if content[:32] == _seal(path, content[32:]) else None


def _write(path: Path, code: Any) -> None:
    with suppress(OSError, pickle.PicklingError):
        payload = pickle.dumps(code)
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        write_whole(path, _seal(path, payload) + payload)
