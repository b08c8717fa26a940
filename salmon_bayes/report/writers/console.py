"""A document as plain text, for a terminal."""

import pandas as pd

from salmon_bayes.report.blocks import SUMMARY, Document

_LABELS = {"failed": "CHECK FAILED"}


def warnings_of(document: Document) -> list[str]:
    """A line for each notice."""
    return [f"{_LABELS.get(one.level, 'Warning')}: {one.text}" for one in document.notices]


def brief(document: Document) -> str:
    """The title, the notices, the answer and the estimates."""
    shown = document.table(SUMMARY).shown()
    table = pd.DataFrame(shown.rows, columns=shown.headings).to_string(index=False, max_rows=40)
    return "\n".join(
        [document.title, *warnings_of(document), document.answer, *[table] * bool(shown.rows)]
    )
