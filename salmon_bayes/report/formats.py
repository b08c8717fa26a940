"""The formats in which a report is written, and the name of each one's file."""

from collections.abc import Iterable
from contextvars import ContextVar
from os import PathLike
from pathlib import Path

from salmon_bayes.errors import InputError, choose

FILES = {"html": "report.html", "docx": "report.docx", "xlsx": "results.xlsx"}
Formats = tuple[str, ...]
"""Keys of `FILES`. With none, only the tables and checks are written."""


typed_template: ContextVar[str | PathLike[str] | None] = ContextVar("typed_template", default=None)
"""The --word-template of the command that is running."""


class _Styled(tuple[str, ...]):
    """Formats, with the content of a Word file whose styles the Word reports take."""

    word_template: bytes


def word_template_of(formats: Formats) -> bytes | None:
    """The Word template that goes with some formats, if any."""
    return formats.word_template if isinstance(formats, _Styled) else None


def parse_formats(
    given: str | Iterable[str] | None,
    report: bool = True,
    word_template: str | PathLike[str] | None = None,
) -> Formats:
    """Read formats given as "html,docx" or as a list. `report` is False if none is wanted."""
    texts = [given] if isinstance(given, str) else list(given or ())
    words = [word.lower().lstrip(".") for text in texts for word in text.replace(",", " ").split()]
    if words and not report:
        raise InputError(
            "--format asks for a report, and --no-report (html=False in Python) for none. Keep one."
        )
    if texts and not words:
        raise InputError(f"--format is empty. Choose from: {', '.join(FILES)}.")
    chosen = {choose("format", word, FILES) for word in words} or {"html"}
    word_template = word_template or typed_template.get()
    if word_template is None:
        return tuple(name for name in FILES if name in chosen) if report else ()
    if not report:
        raise InputError(
            "--word-template styles a report, and --no-report asks for none. Keep one."
        )
    from salmon_bayes.report.writers.word_styles import read_template

    styled = _Styled(name for name in FILES if name in {*chosen, "docx"})
    styled.word_template = read_template(Path(word_template))
    return styled


def main_file(formats: Formats) -> str:
    """Name the file that a reader should open first."""
    return FILES[formats[0]] if formats else "summary.csv"
