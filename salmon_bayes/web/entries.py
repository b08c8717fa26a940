"""Boxes made from classes of options, and what is typed in them. Every box holds text."""

import inspect
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, get_args, get_origin

import tomli_w
from pydantic.fields import FieldInfo

from salmon_bayes.errors import InputError
from salmon_bayes.options import Options, choices_of, flag_for, form_of, kinds_of
from salmon_bayes.registry import Analysis
from salmon_bayes.spelling import flag_of, label_of

YES = "yes"
NO = "no"
_NOT_OFFERED = ("analysis", "script", "word_template", "guess")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([, \u00a0\u202f]\d{3})+(\.\d*)?")


def number_in(text: str, *, in_percent: bool = False) -> Any:
    """Read 40,000 and 40% too. What is no number stays text, for its option's check to refuse."""
    digits = text.removesuffix("%").strip()
    if _GROUPED.fullmatch(digits):
        digits = re.sub(r"[^\d.-]", "", digits)
    for kind in (int, float):
        try:
            value = kind(digits)
        except ValueError:
            continue
        return round(value / 100, 12) if text.endswith("%") and not in_percent else value
    return text


def _parts(annotation: Any) -> Iterator[Any]:
    """A type's alternatives, and all that they hold."""
    for kind in kinds_of(annotation):
        yield kind
        for part in get_args(kind) if get_origin(kind) in (tuple, list, dict) else ():
            yield from _parts(part)


def _is_table(kind: Any) -> bool:
    return inspect.isclass(kind) and issubclass(kind, Options)


def _is_pair(kind: Any) -> bool:
    return get_origin(kind) is tuple and ... not in get_args(kind)


@dataclass(frozen=True)
class Box:
    """The control of one option, whose `key` is its place in the TOML file, as `data.years`."""

    key: str
    field: FieldInfo
    title: str = ""
    """Its label, if that is not the option's name."""

    @property
    def option(self) -> str:
        """The last part of its key."""
        return self.key.rpartition(".")[2]

    @property
    def label(self) -> str:
        """What the page, and its messages, call it."""
        return self.title or ("Prior" if self.key == "priors" else label_of(self.option))

    @cached_property
    def kind(self) -> str:
        """A `switch`, `choice`, `file`, `text or file`, `text`, or a piece of `toml`."""
        parts = list(_parts(self.field.annotation))
        kinds = list(kinds_of(self.field.annotation))
        flag = flag_for(self.field)
        containers = [part for part in parts if get_origin(part) in (tuple, list, dict)]
        if kinds[0] is Path or flag.shown == "FILE":
            return "file"
        if kinds[0] is Any:
            return "text or file"
        if kinds[0] is bool:
            return "switch"
        if choices_of(self.field) and not flag.shown and not containers:
            return "choice"
        nested = len(containers) > 1 or (containers and len(kinds) > 1) or Path in parts
        has_flag = bool(flag.shown)
        return "toml" if any(map(_is_table, parts)) or (nested and not has_flag) else "text"

    def read(self, text: str) -> Any:
        """What is typed in the form that a TOML file has. None leaves the default."""
        text = text.strip()
        form = form_of(self.field)
        if not text:
            return None
        if self.kind == "switch":
            return None if (text == YES) == bool(self.field.default) else text == YES
        if self.kind == "toml":
            return self._parsed(text)
        if self.kind != "text":
            return [text] if form == "several" else text
        if form == "pairs":
            return self._pairs(text)
        if form == "one":
            return self._one(text)
        between = r";|,\s+" if self._numeric else ";"
        return [self._one(part.strip()) for part in re.split(between, text) if part.strip()]

    def written(self, value: Any) -> str:
        """The text that `read` would turn into a value."""
        if self.kind == "toml":
            return tomli_w.dumps({self.option: value})
        if isinstance(value, bool):
            return YES if value else NO
        if isinstance(value, Mapping):
            return "; ".join(f"{name}={part}" for name, part in value.items())
        if isinstance(value, list | tuple):
            return ("; " if form_of(self.field) == "several" else "-").join(map(str, value))
        return str(value)

    @cached_property
    def _numeric(self) -> bool:
        parts = list(_parts(self.field.annotation))
        return not any(map(_is_pair, parts)) and (int in parts or float in parts)

    def _one(self, text: str) -> Any:
        span = re.fullmatch(r"(\d+)\s*[-–]\s*(\d+)", text)
        if span and not flag_of(self.option) and any(map(_is_pair, _parts(self.field.annotation))):
            return [int(span[1]), int(span[2])]
        in_percent = "percent" in (self.field.description or "").lower()
        return number_in(text, in_percent=in_percent) if self._numeric else text

    def _pairs(self, text: str) -> dict[str, Any]:
        parts = re.split(r";\s*(?=[^;=]+=)", text.strip("; "))
        pairs = [[side.strip() for side in part.split("=", 1)] for part in parts]
        if any(len(pair) < 2 for pair in pairs) or len({pair[0] for pair in pairs}) < len(pairs):
            raise InputError(f"“{self.label}” takes each name once, as NAME=VALUE. Correct it.")
        return {name: self._one(value) for name, value in pairs}

    def _parsed(self, text: str) -> Any:
        try:
            found = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"“{self.label}” is not valid TOML: {error}. Correct it.") from None
        if list(found) != [self.option]:
            raise InputError(
                f"“{self.label}” must set {self.option} and nothing else. Begin it with "
                f"{self.option} = , or with [{self.option}.NAME]."
            )
        return found[self.option]


@cache
def boxes_of(kind: type[Options], table: str = "") -> tuple[Box, ...]:
    """A box for each option of a class, and of the classes within it."""
    found: list[Box] = []
    for name, field in kind.model_fields.items():
        key = f"{table}.{name}".lstrip(".")
        first, *others = kinds_of(field.annotation)
        if _is_table(first) and not others:
            found += boxes_of(first, key)
        elif name not in _NOT_OFFERED:
            found.append(Box(key, field))
    return tuple(found)


@cache
def boxes_for(analysis: Analysis) -> tuple[Box, ...]:
    """The boxes of an analysis, with its tables last: they may lie within another box's key."""
    options = {box.key: box for box in boxes_of(analysis.steps.Config)}
    tables = []
    for given in analysis.inputs:
        box = options.pop(given.key, None) or Box(given.key, FieldInfo(annotation=Path))
        tables.append(replace(box, title=given.label + " (optional)" * (not given.required)))
    return (*options.values(), *tables)


def _take(content: dict[str, Any], key: str) -> Any:
    *tables, option = key.split(".")
    for table in tables:
        content = content.get(table, {})
    return content.pop(option, None)


@dataclass(frozen=True)
class Form:
    """Some boxes. Each `scope`, such as one stock of one sheet, has entries of its own."""

    scope: str
    boxes: Sequence[Box]

    def name(self, box: Box) -> str:
        """The name under which the project keeps what is typed in a box."""
        return f"{self.scope}.{box.key}"

    def only(self, *keys: str) -> "Form":
        """These options, and those of these tables, in this order."""
        found = {b.key: b for key in keys for b in self.boxes if f"{b.key}.".startswith(f"{key}.")}
        return Form(self.scope, list(found.values()))

    def without(self, other: "Form") -> "Form":
        """The boxes that another form lacks."""
        taken = {box.key for box in other.boxes}
        return Form(self.scope, [box for box in self.boxes if box.key not in taken])

    def content(self, typed_in: Callable[[str], str]) -> dict[str, Any]:
        """What was filled in, as a TOML file would have it."""
        content: dict[str, Any] = {}
        for box in self.boxes:
            value = box.read(typed_in(self.name(box)))
            if value is None:
                continue
            table = content
            for name in box.key.split(".")[:-1]:
                table = table.setdefault(name, {})
            table[box.option] = value
        return content

    def entries(self, content: dict[str, Any]) -> dict[str, str]:
        """The text of each box that `content` sets. What no box takes is left in `content`."""
        found = {self.name(box): (box, _take(content, box.key)) for box in reversed(self.boxes)}
        return {
            name: box.written(value)
            for name, (box, value) in found.items()
            if value not in (None, {})
        }
