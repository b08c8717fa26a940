"""Controls that show a project's boxes, and the small parts that screens share."""

from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath
from typing import Any

from shiny import ui
from shiny.types import SilentException

from salmon_bayes.options import choices_of, form_of
from salmon_bayes.report.blocks import Answer, Block, Document, Figure, Notice
from salmon_bayes.report.style import png
from salmon_bayes.report.writers import html
from salmon_bayes.spelling import respelled
from salmon_bayes.web.entries import YES, Box, Form
from salmon_bayes.web.project import Project


def bound(name: str, **more: Any) -> Any:
    """The attributes of a control that entries.js keeps equal to a box of the project."""
    return {"id": name, "data-box": name, "data-shiny-no-bind-input": ""} | more


def text_box(project: Project, name: str, hint: str = "", rows: int = 0) -> Any:
    """Make a box for a line of text, or for several `rows`."""
    same = bound(name, placeholder=hint, autocomplete="off", **{"class": "form-control"})
    if rows:
        return ui.tags.textarea(same, project.typed_in(name), rows=str(rows), spellcheck="false")
    return ui.tags.input(same, type="text", value=project.typed_in(name))


def select(name: str, choices: Mapping[str, str], chosen: str | None) -> Any:
    """Make a list from which to choose."""
    options = [
        ui.tags.option(text, value=value, selected="" if value == chosen else None)
        for value, text in choices.items()
    ]
    return ui.tags.select(bound(name), *options, class_="form-select")


def upload(name: str, *, action: str = "") -> Any:
    """Make a button that gives a file to a box; or to an `action`, with the name before it."""
    data: Any = {"data-upload": name, "data-then": action, "data-shiny-no-bind-input": ""}
    return ui.tags.label(
        "Choose a file",
        ui.tags.input(data, id=f"{name}-file", type="file", class_="visually-hidden"),
        class_="btn btn-sm btn-default btn-file",
    )


def file_box(project: Project, name: str) -> Any:
    """Make a box that holds a file. It names the file that the project has, and no other."""
    file = PurePosixPath(project.typed_in(name)).name
    empty: Any = {"data-empties": name, "hidden": None if file else ""}
    return ui.div(
        upload(name),
        ui.span({"data-names": name}, file, class_="file-name"),
        ui.tags.button(empty, "Remove", type="button", class_="btn btn-sm btn-link"),
        class_="drop",
    )


def field(name: str, label: str, control: Any, about: str = "") -> Any:
    """Put a label over a control, and a line of help under it."""
    return ui.div(
        ui.tags.label({"for": name}, label, class_="label"),
        control,
        ui.p(about, class_="help", id=f"{name}-help"),
        class_="field",
    )


def _control(project: Project, name: str, box: Box) -> Any:
    option = box.field
    about = respelled(" ".join((option.description or "").split()), "page")
    about = about.partition(" From Python")[0].replace("`", "")
    has_default = not (option.is_required() or option.default_factory)
    default = getattr(option.default, "name", option.default) if has_default else None
    hint = "" if default in (None, ()) else box.written(default)
    if box.kind == "switch":
        checked = "" if (project.typed_in(name) or hint) == YES else None
        usual = {"data-usual": hint}
        control = ui.tags.input(bound(name, **usual), type="checkbox", checked=checked)
    elif box.kind == "choice":
        words = {word: word for word in choices_of(option)}
        usual = {"": f"the default, {hint}".removesuffix(", default") if hint else "work it out"}
        control = select(name, usual | words, project.typed_in(name))
    elif box.kind == "file":
        return field(f"{name}-file", box.label, file_box(project, name), about)
    elif box.kind == "text or file":
        control = ui.div(text_box(project, name), upload(name), class_="drop")
    elif box.kind == "toml":
        about += f" Write it as in an analysis.toml, beginning with {box.option}."
        rows = min(12, max(2, project.typed_in(name).count("\n")))
        control = text_box(project, name, rows=rows)
    else:
        about += {
            "several": " Put a semicolon between several.",
            "pairs": " Write NAME=VALUE, with a semicolon between several.",
        }.get(form_of(option), "")
        control = text_box(project, name, hint)
    return field(name, box.label, control, about)


def controls(project: Project, form: Form) -> Any:
    """Lay out a form."""
    return ui.div(*(_control(project, form.name(box), box) for box in form.boxes), class_="fields")


def folded_form(project: Project, title: str, form: Form) -> Any:
    """Fold a form away, unless something is filled in."""
    filled = any(project.typed_in(form.name(box)) for box in form.boxes)
    return folded(title, controls(project, form), is_open=filled) if form.boxes else None


def slider(
    project: Project, name: str, label: str, usual: float, ends: tuple[float, float, float]
) -> Any:
    """Make a slider from its least, most and step, with a box for an exact number."""
    least, most, step, start = (f"{value:.12g}" for value in (*ends, usual))
    value = project.typed_in(name) or start
    same = bound(name, value=value, **{"data-usual": start})
    return ui.div(
        ui.tags.label({"for": name}, label),
        ui.tags.input(
            same | {"id": f"{name}-slider", "aria-label": label, "value": value.replace(",", "")},
            type="range",
            min=least,
            max=most,
            step=step,
        ),
        ui.tags.input(same, type="text", inputmode="decimal", class_="form-control"),
        class_="slider",
    )


def button(action: str, value: object, *content: Any, look: str = "btn btn-default") -> Any:
    """Make a button. Its value says what it acts on, so that a late press cannot hit another."""
    data: Any = {"data-action": action, "data-value": str(value)}
    return ui.tags.button(data, *content, id=f"{action}-{value}", type="button", class_=look)


def main_button(action: str, value: object, label: str) -> Any:
    """Make the button for a screen's next step."""
    return button(action, value, label, look="btn btn-primary")


def link(action: str, value: object, label: str) -> Any:
    """Make a button for what is seldom wanted."""
    return button(action, value, label, look="btn btn-sm btn-link")


def toggle(action: str, value: object, label: str, *, pressed: bool) -> Any:
    """Make one of several buttons, of which one is in force."""
    state = {"aria-pressed": str(pressed).lower()}
    return button(action, value, state, label, look="btn btn-sm btn-default")


def buttons(*content: Any) -> Any:
    """Set buttons in a row."""
    return ui.div(*content, class_="buttons")


def shown(blocks: Iterable[Block]) -> Any:
    """Show blocks of a report, as the report itself would."""
    parts = list(blocks)
    images = {b.name: png(b.draw(), 110) for b in parts if isinstance(b, Figure)}
    return ui.div(ui.HTML(html.fragment(parts, images)), class_="report")


def opening_of(document: Document, *, with_figure: bool) -> list[Block]:
    """The answer, with every warning wherever the report has it."""
    kinds = Notice | Answer
    top = [block for block in document.opening if with_figure or isinstance(block, kinds)]
    return [*top, *(n for n in document.notices if not any(n is block for block in top))]


def needed[T](value: T | None) -> T:
    """Give a value; or, if there is none yet, leave the output in hand empty."""
    if value is None:
        raise SilentException
    return value


def folded(title: str, *content: Any, is_open: bool = False) -> Any:
    """Hide what few will need under a line that opens it."""
    return ui.tags.details(ui.tags.summary(title), *content, open="" if is_open else None)


def helping(text: str) -> Any:
    """A line of help."""
    return ui.p(text, class_="help")


def waiting(text: str) -> Any:
    """Say why a screen has nothing to show yet."""
    return ui.p(text, class_="waiting")
