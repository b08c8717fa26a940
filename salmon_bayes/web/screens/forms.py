"""Controls made from the classes of options, and the small parts that screens share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, get_args, get_origin

from shiny import Inputs, ui
from shiny.types import SilentException

from salmon_bayes.errors import InputError
from salmon_bayes.options import Options, choices_of, flag_for, form_of
from salmon_bayes.report.blocks import Block, Figure
from salmon_bayes.report.style import png
from salmon_bayes.report.writers import html
from salmon_bayes.spelling import label_of, respelled


@dataclass(frozen=True)
class Form:
    """Controls for some options of one class. A new `prefix` gives controls that start afresh.

    Only options that are plain values may be named in `keys`: never one that takes a file.
    """

    prefix: str
    kind: type[Options]
    keys: Sequence[str]

    def controls(self, *keys: str) -> Any:
        """Lay out these controls, or all, each with its line of help."""
        return ui.div(*map(self._control, keys or self.keys), class_="fields")

    def _control(self, key: str) -> Any:
        field = self.kind.model_fields[key]
        name = f"{self.prefix}_{key}"
        label = label_of(key)
        form = form_of(field)
        words = choices_of(field)
        said = respelled(" ".join((field.description or "").split()), "page")
        said = said.partition(" From Python")[0]
        default = "" if field.default in (None, ()) or field.default_factory else str(field.default)
        if form == "switch":
            control = ui.input_checkbox(name, label)
        elif words and not flag_for(field).shown:
            choices = {"": default or "work it out"} | {w: w for w in words if w != default}
            control = ui.input_select(name, label, choices, width="100%")
        else:
            said += " Put a semicolon between several." * (form != "one")
            hint = "" if field.is_required() else default
            control = ui.input_text(name, label, placeholder=hint, width="100%", update_on="blur")
        return ui.div(control, ui.p(said, class_="help", id=f"{name}-help"), class_="field")

    def values(self, input: Inputs) -> dict[str, Any]:
        """What was filled in, in the form that a TOML file has."""
        found = {}
        for key in self.keys:
            name = f"{self.prefix}_{key}"
            field = self.kind.model_fields[key]
            value = input[name]() if name in input else None
            value = value.strip() if isinstance(value, str) else value is True
            if value:
                found[key] = _typed(key, value, form_of(field), _numeric(field.annotation))
        return found


def _numeric(annotation: Any) -> bool:
    if get_origin(annotation) is tuple and ... not in get_args(annotation):
        return False
    return annotation in (int, float) or any(map(_numeric, get_args(annotation)))


def _number(text: str) -> Any:
    """Leave what is no plain number as text, for the option's own check to refuse."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _typed(key: str, value: Any, form: str, numeric: bool) -> Any:
    if form == "switch":
        return value
    convert: Callable[[str], Any] = _number if numeric else str
    parts = [part.strip() for part in value.split(";") if part.strip()]
    if form != "pairs":
        return convert(value) if form == "one" else [*map(convert, parts)]
    pairs = [[side.strip() for side in part.split("=", 1)] for part in parts]
    if any(len(pair) < 2 for pair in pairs) or len({pair[0] for pair in pairs}) < len(pairs):
        raise InputError(f"“{label_of(key)}” takes each name once, as NAME=VALUE. Correct it.")
    return {name: convert(text) for name, text in pairs}


def slider(name: str, label: str, value: float, ends: tuple[float, float], step: float) -> Any:
    """Make a slider, with a box in which an exact number can be typed."""
    same: Any = {"min": f"{ends[0]:.12g}", "value": f"{value:.12g}"}
    return ui.div(
        ui.tags.label(label, {"for": f"{name}-box"}),
        ui.tags.input(
            same, {"aria-label": label}, type="range", max=f"{ends[1]:.12g}", step=f"{step:.12g}"
        ),
        ui.tags.input(same, id=f"{name}-box", type="number", step="any", class_="form-control"),
        id=name,
        class_="slider",
    )


def sends(name: str, value: int, *content: Any, **more: Any) -> Any:
    """Make a button, one of several, that sends its number as the input `name`."""
    data: Any = {"data-send": name, "data-value": str(value)}
    return ui.tags.button(data, *content, id=f"{name}-{value}", type="button", **more)


def shown(blocks: Iterable[Block]) -> Any:
    """Show blocks of a report, as the report itself would."""
    parts = list(blocks)
    images = {b.name: png(b.draw(), 110) for b in parts if isinstance(b, Figure)}
    return ui.div(ui.HTML(html.fragment(parts, images)), class_="report")


def needed[T](value: T | None) -> T:
    """Give a value; or, if there is none yet, leave the output in hand empty."""
    if value is None:
        raise SilentException
    return value


def folded(title: str, *content: Any) -> Any:
    """Hide what few will need under a line that opens it."""
    return ui.tags.details(ui.tags.summary(title), *content)


def waiting(text: str) -> Any:
    """Say why a screen has nothing to show yet."""
    return ui.p(text, class_="waiting")
