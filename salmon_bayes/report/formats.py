"""The formats in which a report is written, and the name of each one's file."""

from collections.abc import Iterable

from salmon_bayes.errors import InputError, choose

FILES = {"html": "report.html", "docx": "report.docx", "xlsx": "results.xlsx"}
Formats = tuple[str, ...]
"""Keys of `FILES`. With none, only the tables and checks are written."""


def parse_formats(given: str | Iterable[str] | None, report: bool = True) -> Formats:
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
    return tuple(name for name in FILES if name in chosen) if report else ()


def main_file(formats: Formats) -> str:
    """Name the file that a reader should open first."""
    return FILES[formats[0]] if formats else "summary.csv"
