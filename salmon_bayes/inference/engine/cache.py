"""Keep machine code in memory and on disk. A damaged or unwritable cache costs only time."""

import hashlib
import pickle
import platform
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from salmon_bayes.io.files import cache_folder, write_whole

_loaded: dict[str, CompileResult] = {}


def find(key: str) -> CompileResult | None:
    """Give the code that was kept under a key, if there is any."""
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


def keep(key: str, code: CompileResult) -> None:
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
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    versions = [module.__version__ for module in (numba, np, pm, pytensor)]
    processor = cpu_target.target_context.codegen().magic_tuple()
    return f"{versions}{platform.python_version()}{processor}{hashlib.sha256(source).hexdigest()}"


def _seal(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _read(path: Path) -> CompileResult | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    if content[:32] != _seal(path, content[32:]):
        return None
    context: Any = cpu_target.target_context
    rtsys.initialize(context)
    context.refresh()
    return CompileResult._rebuild(context, *pickle.loads(content[32:]))


def _write(path: Path, code: CompileResult) -> None:
    if code.library.has_dynamic_globals:  # It holds addresses that belong to this process.
        return
    with suppress(OSError, pickle.PicklingError):
        payload = serialize.dumps(code._reduce())
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        write_whole(path, _seal(path, payload) + payload)
