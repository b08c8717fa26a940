"""Write a folder of results: all of it or none of it, and never over other work unasked."""

import json
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.report import sections
from salmon_bayes.report.blocks import Figure, Report, Table
from salmon_bayes.report.text import safe_name, to_csv

# The files of the last result, so that --force removes those and none of the user's own.
_MANIFEST = ".salmon-bayes-files"
_ALWAYS = ("summary.csv", "diagnostics.json", "fit.nc", "report.html")


def check_destination(out: Path, force: bool) -> None:
    """Refuse a folder that cannot take the results. Call it before any long work."""
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Give --out a folder.")
    _refuse_to_replace([out / name for name in _ALWAYS], force)


def _refuse_to_replace(paths: list[Path], force: bool) -> None:
    if not force and (taken := [path for path in paths if path.exists()]):
        raise InputError(
            f"{taken[0]} exists already. Choose another folder, or replace the earlier result "
            "with --force (force=True in Python)."
        )


def write_results(fit: Fit, report: Report, out: Path, *, force: bool, page: bool = True) -> None:
    """Write fit.nc, diagnostics.json and the tables; with `page`, the figures and report too."""
    check_destination(out, force)
    write_files(files_of(fit, report, page=page) | {"fit.nc": saved(fit)}, out, force=force)


def saved(fit: Fit) -> bytes:
    """Give the content of fit.nc."""
    with TemporaryDirectory() as folder:
        fit.save(path := Path(folder, "fit.nc"))
        return path.read_bytes()


def files_of(fit: Fit, report: Report, *, page: bool) -> dict[str, bytes]:
    """Make every file but fit.nc."""
    makers = (sections.data_section, sections.model_section, sections.methods_section)
    shared = [make(fit, report) for make in (*makers, sections.key_section)]
    blocks = [*report.lead, *(b for part in (*report.sections, *shared) for b in part.blocks)]
    files = {"diagnostics.json": json.dumps(fit.diagnostics.to_json(), indent=2).encode()}

    if reading := fit.data.attrs.get("reading"):
        files["reading.toml"] = reading.encode()

    def add(name: str, content: bytes) -> None:
        if name in files:
            raise ValueError(f"Two parts of the report are both named {name}.")
        files[name] = content

    for table in (block for block in blocks if isinstance(block, Table)):
        add(f"{safe_name(table.name)}.csv", to_csv(table.frame).encode())
    if page:
        from salmon_bayes.report.page import render
        from salmon_bayes.report.style import png

        images = {}
        for figure in (block for block in blocks if isinstance(block, Figure)):
            images[figure.name] = png(figure.draw())
            add(f"figures/{safe_name(figure.name)}.png", images[figure.name])
        add("report.html", render(fit, report, shared, images).encode())
    return files


def write_files(files: Mapping[str, bytes], out: Path, *, force: bool) -> None:
    """Write files to a draft folder, and move them into `out` only once all are there."""
    names = sorted(files)
    fresh = not out.exists()
    draft = out / f".{uuid.uuid4().hex}.part"
    try:
        draft.mkdir(parents=True)
        for name, content in files.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_bytes(content)
        _refuse_to_replace([out / name for name in names], force)
        with _uninterrupted():
            for stale in _earlier_files(out) - set(names) if force else ():
                (out / stale).unlink(missing_ok=True)
            for name in names:
                (out / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).replace(out / name)
            (out / _MANIFEST).write_text("\n".join(names), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"Cannot write to {out} ({error.strerror}). Close any of its files that are open "
            "in another program, or choose another folder."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if fresh:
            with suppress(OSError):
                out.rmdir()  # Only if nothing came of the run.


def _earlier_files(out: Path) -> set[str]:
    manifest = out / _MANIFEST
    names = manifest.read_text("utf-8", "replace").splitlines() if manifest.is_file() else []
    return {name for name in names if out.resolve() in (out / name).resolve().parents}


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C for the moment that the last step takes."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
