"""Write a folder of results: all of it or none of it, and never over other work unasked."""

import codecs
import json
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from salmon_bayes.errors import InputError
from salmon_bayes.inference import storage
from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.blocks import Document, Figure, Table
from salmon_bayes.report.formats import FILES, Formats, word_template_of
from salmon_bayes.report.sheets import data_sheets, draws_sheet
from salmon_bayes.report.text import safe_name, to_csv
from salmon_bayes.report.writers.console import warnings_of

# The files of the last result, so that --force removes those and none of the user's own.
_MANIFEST = ".salmon-bayes-files"
FOR_EXCEL = "for-excel"
_ALWAYS = ("summary.csv", "diagnostics.json", "fit.nc", "report.html")


def check_destination(out: Path, force: bool, formats: Formats = ()) -> None:
    """Refuse a folder that cannot take the results. Call it before any long work."""
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Give --out a folder.")
    _refuse_to_replace([out / name for name in (*_ALWAYS, *map(FILES.__getitem__, formats))], force)


def _refuse_to_replace(paths: list[Path], force: bool) -> None:
    if not force and (taken := [path for path in paths if path.exists()]):
        raise InputError(
            f"{taken[0]} exists already. Choose another folder, or replace the earlier result "
            "with --force (force=True in Python)."
        )


def write_results(
    fit: Fit, document: Document, out: Path, *, force: bool, formats: Formats
) -> None:
    """Write fit.nc, diagnostics.json, the tables, and the report in each format."""
    check_destination(out, force)
    write_files(files_of(fit, document, formats) | {"fit.nc": saved(fit)}, out, force=force)


def saved(fit: Fit) -> bytes:
    """The content of fit.nc."""
    return storage.content_of(fit.tree)


def files_of(fit: Fit, document: Document, formats: Formats) -> dict[str, bytes]:
    """Make every file but fit.nc."""
    files = {"diagnostics.json": json.dumps(fit.diagnostics.to_json(), indent=2).encode()}

    warnings = [*warnings_of(document), *(f"Warning: {text}" for text in document.unstated)]
    if warnings:
        files["warnings.txt"] = "".join(f"{line}\n" for line in warnings).encode()
    reading = fit.data.attrs.get("reading")
    if reading:
        files["reading.toml"] = reading.encode()
    if fit.script:
        files["edited_model.py"] = fit.script.source.encode()

    def add(name: str, content: bytes) -> None:
        if name in files:
            raise ValueError(f"Two parts of the report are both named {name}.")
        files[name] = content

    for table in document.blocks(Table):
        add(f"{safe_name(table.name)}.csv", to_csv(table.frame).encode())
    files |= for_excel(files)
    template = word_template_of(formats)
    images = {}
    if {"html", "docx"} & set(formats):
        from salmon_bayes.report.style import png

        for figure in document.blocks(Figure):
            images[figure.name] = png(figure.draw())
            add(f"figures/{safe_name(figure.name)}.png", images[figure.name])
        if "docx" in formats and document.release:
            own = {figure.name: png(figure.draw()) for figure in document.release.blocks(Figure)}
            add("release.docx", written("docx", document.release, own, template=template))
    sheets = [*data_sheets(fit.data), *draws_sheet(fit)] if "xlsx" in formats else []
    return files | {
        FILES[name]: written(name, document, images, sheets, template) for name in formats
    }


def for_excel(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Copy each CSV file that Excel would garble, with the mark that tells Excel it is UTF-8.

    The files themselves have no such mark, as many programs would take it for part of a header.
    """
    return {
        f"{FOR_EXCEL}/{name}": codecs.BOM_UTF8 + content
        for name, content in files.items()
        if name.endswith(".csv") and not content.isascii()
    }


def written(
    name: str,
    document: Document,
    images: Mapping[str, bytes],
    sheets: Sequence[Table] = (),
    template: bytes | None = None,
) -> bytes:
    """Write a document in one format, loading only that format's library."""
    if name == "docx":
        from salmon_bayes.report.writers import word

        return word.write(document, images, template)
    if name == "xlsx":
        from salmon_bayes.report.writers import excel

        return excel.write(document, sheets)
    from salmon_bayes.report.writers import html

    return html.page(document, images).encode()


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
        (draft / _MANIFEST).write_text("\n".join(names), encoding="utf-8")
        _refuse_to_replace([out / name for name in names], force)
        with _uninterrupted():
            leaving = {*names, _MANIFEST, *(_earlier_files(out) if force else ())}
            aside = [name for name in sorted(leaving) if (out / name).is_file()]
            _move_all(
                [(out / name, draft / f".earlier-{n}") for n, name in enumerate(aside)]
                + [(draft / name, out / name) for name in (*names, _MANIFEST)]
            )
    except OSError as error:
        raise InputError(
            f"Cannot write to {out} ({error.strerror}). Close any of its files that are open "
            "in another program, make room on its disk, or choose another folder."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if fresh:
            with suppress(OSError):
                out.rmdir()  # Only if nothing came of the run.


def remove_results(out: Path) -> None:
    """Remove the files of an earlier result, and then its folder if that is empty."""
    for name in (*_earlier_files(out), _MANIFEST):
        (out / name).unlink(missing_ok=True)
    for folder in (out / "figures", out / FOR_EXCEL, out):
        with suppress(OSError):
            folder.rmdir()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or undo those made. Windows cannot move a file that Excel has open."""
    with ExitStack() as undo:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()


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
