"""The last release as a peer: its source from git, run with the libraries installed here."""

import io
import os
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

RELEASE = "12a6f6d"
ROOT = Path(__file__).parents[2]


@contextmanager
def released() -> Iterator[Path]:
    """Give a folder that holds the release."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def python(source: Path, *arguments: object, **environment: str) -> tuple[float, str]:
    """Run Python with the package in `source`, and give the seconds taken and the output."""
    start = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, *map(str, arguments)],
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(source)} | environment,
        stderr=subprocess.DEVNULL,
        text=True,
    )
    return time.perf_counter() - start, output
