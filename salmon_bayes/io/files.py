"""Where the package keeps files, and how it writes them whole or not at all."""

import hashlib
import os
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path

from salmon_bayes.errors import InputError


def cache_folder() -> Path:
    """The folder for compiled models and downloads: `SALMON_BAYES_CACHE`, or the user's."""
    import platformdirs

    return Path(os.environ.get("SALMON_BAYES_CACHE") or platformdirs.user_cache_dir("salmon_bayes"))


def bundled(folder: str) -> Path:
    """Find `models` or `data`: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


@cache
def source_digest(*folders: Path) -> str:
    """Hash the Python files of some folders of this package."""
    files = (path for folder in folders for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def write_whole(path: Path, content: bytes | Callable[[Path], object]) -> None:
    """Fill a draft beside `path`, with bytes or by a function, then move it there in one step."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        if isinstance(content, bytes):
            draft.write_bytes(content)
        else:
            content(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_new(path: Path, content: bytes | Callable[[Path], object], *, force: bool) -> None:
    """Write a user's file whole, and over an earlier one only with `force`."""
    if path.exists() and not force:
        raise InputError(
            f"{path} exists already. Choose another name, or replace it with --force "
            "(force=True in Python)."
        )
    try:
        write_whole(path, content)
    except OSError as error:
        raise InputError(
            f"Cannot write {path} ({error.strerror}). Close it if it is open in another program, "
            "or choose a folder that you can write to, on a disk with room."
        ) from error
