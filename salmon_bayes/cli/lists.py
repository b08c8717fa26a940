"""The commands that list templates and data sets."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from salmon_bayes.errors import choose
from salmon_bayes.io import templates
from salmon_bayes.io.datasets import available
from salmon_bayes.registry import ANALYSES


def new(
    template: Annotated[str | None, Argument(help="Leave out to list the templates.")] = None,
    folder: Annotated[Path | None, Argument(help="By default, the template's name.")] = None,
    force: Annotated[bool, Option("--force", help="Replace files of the same names.")] = False,
) -> None:
    """Copy a template, or list them."""
    if template is None:
        for name, purpose in templates.available().items():
            print(f"{name:21}{purpose}")
        return
    model = ANALYSES[choose("template", template, ANALYSES)].model_path
    toml = templates.copy(template, folder or Path(template), force=force, model=model)
    typed = f'"{toml}"' if re.search(r"[^\w./\\:-]", str(toml)) else toml
    print(f"Edit {toml}, or run it as it is:\n  salmon-bayes run {typed} --out results")


def datasets() -> None:
    """List the public data sets."""
    for entry in available():
        print(f"{entry.file}\n    {entry.about}\n    Credit: {entry.credit}")
