"""Run the tutorial's commands, and put their output, numbers and figures into its page."""

import base64
import contextlib
import io
import re
import shlex
from pathlib import Path
from tempfile import TemporaryDirectory

import jinja2
import pandas as pd

from salmon_bayes.cli import main
from salmon_bayes.report.text import count, number, percent

_BLOCK = re.compile(r"```sh\n(.*?)```(\n+<!-- output(?:: (\d+) lines)? -->)?", re.S)


def _typed(line: str) -> str:
    with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
        try:
            main(shlex.split(line)[1:])
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"The tutorial's `{line}` failed:\n{said.getvalue()}") from None
    return said.getvalue()


def _with_output(block: re.Match[str]) -> str:
    lines = "".join(map(_typed, block[1].splitlines())).splitlines()
    shown = [*lines[: int(block[3])], "..."] if block[3] else lines
    output = "\n\n```text\n" + "\n".join(shown) + "\n```"
    return f"```sh\n{block[1]}```" + output * bool(block[2])


def _row(file: str, **where: object) -> pd.Series:
    table = pd.read_csv(file)
    return table[(table[list(where)] == list(where.values())).all(axis=1)].iloc[0]


def _figure(file: str, caption: str) -> str:
    image = base64.b64encode(Path(file).read_bytes()).decode()
    return f'<img alt="{caption}" src="data:image/png;base64,{image}">'


def run(page: str) -> str:
    """Give the page as it is read. A command that fails, or fails a check, stops the build."""
    tools = {"row": _row, "figure": _figure, "number": number, "count": count, "percent": percent}
    with TemporaryDirectory() as folder, contextlib.chdir(folder):
        text = _BLOCK.sub(_with_output, page)
        return jinja2.Template(text, undefined=jinja2.StrictUndefined).render(tools)
