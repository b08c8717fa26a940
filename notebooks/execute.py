"""Run notebooks, each from a clean kernel in an empty folder, and keep their outputs."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient


def execute(notebook: nbformat.NotebookNode) -> None:
    """Run every cell. Progress bars and widgets' state are not kept."""
    with TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=3600, record_timing=False)
        client.store_widget_state = False
        client.execute(cwd=folder)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if "nutpie" not in _html(output)]


def _html(output: nbformat.NotebookNode) -> str:
    return output.get("data", {}).get("text/html", "")


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        print(path, flush=True)
        content = nbformat.read(path, as_version=4)
        execute(content)
        nbformat.write(content, path)
