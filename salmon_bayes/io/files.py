"""Where the package keeps files, and how it writes them whole or not at all."""

import os
import uuid
from collections.abc import Callable
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """Give the folder for compiled models and downloads: `SALMON_BAYES_CACHE`, or the user's."""
    return Path(os.environ.get("SALMON_BAYES_CACHE") or platformdirs.user_cache_dir("salmon_bayes"))


def bundled(folder: str) -> Path:
    """Find `models` or `data`: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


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
