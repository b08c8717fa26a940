"""The task in hand, and its example. A goal has screens of its own; the rest share a form."""

from typing import Any

from salmon_bayes.errors import InputError
from salmon_bayes.inference.settings import settled
from salmon_bayes.io.config import read_toml
from salmon_bayes.io.datasets import locate
from salmon_bayes.io.files import bundled
from salmon_bayes.options import Sampling, check_options
from salmon_bayes.registry import ANALYSES, Analysis
from salmon_bayes.web.entries import Form, boxes_for
from salmon_bayes.web.project import Project
from salmon_bayes.web.table import Table, take

TASK = "task"
"""The box that names the analysis in hand."""
GOAL = "escapement-goal"
REGION = "region"
MOST_DRAWS = 20_000
_EXAMPLE = "-example"
TABLES: dict[str, tuple[str, dict[str, Any]]] = {
    "Brood table": ("brood_table_simulated.csv", {}),
    "Runs with ages": ("run_table_simulated.csv", {}),
    "Escapements alone": ("brood_table_simulated.csv", {"layout": "escapement"}),
    "Several stocks": ("region_simulated.csv", {}),
}
"""The examples of a goal, each with its way of reading."""


def chosen(task: str) -> tuple[Analysis, bool]:
    """The analysis of a task, and whether it is the example."""
    return ANALYSES.get(task.removesuffix(_EXAMPLE), ANALYSES[GOAL]), task.endswith(_EXAMPLE)


def form_of(analysis: Analysis, *, example: bool) -> Form:
    """An example has entries of its own, so that none of them can pass to a real stock."""
    return Form(analysis.name + _EXAMPLE * example, boxes_for(analysis))


def template_of(analysis: Analysis) -> dict[str, Any]:
    """What the analysis.toml of its template holds."""
    return read_toml(bundled("models") / analysis.name / "analysis.toml")


def seeded(content: dict[str, Any]) -> dict[str, Any]:
    """Give an analysis the seed that will repeat it, and refuse more draws than the page takes."""
    sampling = check_options(Sampling, content.get("sampling", {}))
    if max(sampling.draws or 0, sampling.tune or 0) > MOST_DRAWS:
        raise InputError(f"The page takes up to {MOST_DRAWS:,} draws a chain. Give fewer.")
    return content | {"sampling": sampling.chosen() | {"seed": settled(sampling.seed)}}


def take_example(project: Project, title: str) -> None:
    """Take an example of a goal as the table in hand."""
    name, reading = TABLES[title]
    take(project, project.copied(locate(f"bundled:{name}")))
    project.enter(Table(project.typed_in).reading.entries({"data": dict(reading)}))


def begin_example(project: Project, name: str) -> None:
    """Fill in an example, unless the user has been at it already."""
    if name in (GOAL, REGION):
        take_example(project, "Brood table" if name == GOAL else "Several stocks")
        project.enter({TASK: GOAL})
        return
    form = form_of(ANALYSES[name], example=True)
    if not any(project.typed_in(form.name(box)) for box in form.boxes):
        entries = form.entries(template_of(ANALYSES[name]))
        for box, text in entries.items():
            if text.startswith("bundled:"):
                entries[box] = project.copied(locate(text))
        project.enter(entries)
    project.enter({TASK: form.scope})
