"""What every class of options shares. An option is declared once: a field, and a docstring of help.

Its TOML key, its keyword in Python, its flag and its line in the reference all come from that.
"""

import inspect
import json
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, ClassVar, Literal, Union, get_args, get_origin

import pydantic
from pydantic.fields import FieldInfo

from salmon_bayes.errors import InputError, choose, unknown
from salmon_bayes.spelling import FLAGS, KEYS, Spelling, dialect, flag_of, label_of


class Options(pydantic.BaseModel):
    """A set of options. A key that it does not have is refused, with the nearest one."""

    model_config = pydantic.ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            choose("key", key, cls.model_fields)
        return given

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        for key, field in cls.model_fields.items():
            kinds = [kind for kind in kinds_of(field.annotation) if isinstance(kind, type)]
            if not any(issubclass(kind, Options) for kind in kinds):
                KEYS.add(key)

    def chosen(self) -> dict[str, Any]:
        """Give the options that the user set, to pass them on as keywords."""
        return {name: value for name, value in self if name in self.model_fields_set}


@dataclass(frozen=True)
class Flag:
    """How a field differs from the usual flag, which is its name with hyphens."""

    shown: str = ""
    """What stands for the value in the help."""
    name: str | None = ""
    """None if the option has no flag."""
    choices: tuple[str, ...] = ()


def kinds_of(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows, but for None."""
    origin = get_origin(annotation)
    parts = get_args(annotation)
    if origin in (Union, UnionType, Annotated):
        for part in parts[:1] if origin is Annotated else parts:
            yield from kinds_of(part)
    elif annotation is not type(None):
        yield annotation


def choices_of(field: FieldInfo) -> tuple[str, ...]:
    """List the words that an option takes, if it takes a few."""
    literals = [kind for kind in kinds_of(field.annotation) if get_origin(kind) is Literal]
    # Sorted, as Python may hand back an equal Literal that some library wrote in another order.
    words = sorted(word for kind in literals for word in get_args(kind))
    return (*words, *flag_for(field).choices)


def flag_for(field: FieldInfo) -> Flag:
    """What a field says of its flag."""
    return next((part for part in field.metadata if isinstance(part, Flag)), Flag())


def form_of(field: FieldInfo) -> Any:
    """Say whether an option is a `switch`, or takes `one` value, `several` or named `pairs`."""
    kind = next(kinds_of(field.annotation))
    if ... in get_args(kind) or get_origin(kind) is list:
        return "several"
    return "switch" if kind is bool else "pairs" if get_origin(kind) is dict else "one"


class Flags(Options):
    """Options that commands take as flags."""

    purpose: ClassVar[str] = "Options"
    """Their heading in a command's help."""

    @classmethod
    def flags(cls) -> dict[str, Spelling]:
        """Describe each flag."""
        found = {}
        for key, field in cls.model_fields.items():
            name = flag_for(field).name
            if name is not None:
                flag = name or f"--{key.replace('_', '-')}"
                found[flag] = Spelling(key, form_of(field), choices_of(field))
        return found

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        super().__pydantic_init_subclass__()
        for flag, spelling in cls.flags().items():
            FLAGS.setdefault(flag, spelling)


def help_of(field: FieldInfo) -> str:
    """An option's help, with its choices and its default."""
    parts = [" ".join((field.description or "").split())]
    default = field.default
    only_words = not flag_for(field).shown and form_of(field) != "pairs"
    words = choices_of(field) if only_words else ()
    if words:
        parts.append(
            f"One of: {' or '.join(map(repr, words)) if ',' in words else ', '.join(words)}."
        )
    if type(default) in (int, float, str):
        parts.append(f"Default: {default}.")
    elif (default is True or (default and type(default) is tuple)) and "default" not in parts[0]:
        parts.append(f"Default: {json.dumps(default)}.")
    return " ".join(parts)


def validate[T: Options](
    kind: type[T], content: dict[str, Any], path: Path | None, folder: Path | None = None
) -> T:
    """Check a TOML file's content, naming every key at fault. Without a file, give its `folder`."""
    folder = path.parent if path else folder
    try:
        return kind.model_validate(content, context={"folder": folder} if folder else {})
    except pydantic.ValidationError as error:
        raise InputError("\n".join(_explain(path, fault) for fault in error.errors())) from None


def check_options[T: Options](kind: type[T], options: Mapping[str, Any]) -> T:
    """Check keywords or flags. One that is None takes its default."""
    return validate(kind, {k: v for k, v in options.items() if v is not None}, None)


def _explain(path: Path | None, fault: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    if path is None and dialect() == "command" and fault["loc"]:
        key = flag_of(fault["loc"][0]) or key
    elif dialect() == "page" and (names := [p for p in fault["loc"] if isinstance(p, str)]):
        key = label_of(next(name for name in reversed(names) if name.isidentifier()))
    where = ", ".join(str(part) for part in (path, key) if part) or "Options"
    if fault["type"] == "missing":
        return f"{where}: this {'value' if dialect() == 'page' else 'key'} is missing. Add it."
    if fault["type"] == "literal_error":
        valid = re.findall("'(.*?)'", fault["ctx"]["expected"])
        return f"{where}: {unknown('value', fault['input'], valid or [fault['ctx']['expected']])}"
    if fault["type"] == "value_error":
        return f"{where}: {fault['ctx']['error']}"
    return f"{where}: {fault['msg']}, not {fault['input']!r}."


def groups_of(function: Callable[..., Any]) -> dict[str, type[Options]]:
    """Find the arguments of a function that are classes of options."""
    kinds = {name: p.annotation for name, p in inspect.signature(function).parameters.items()}
    return {
        n: kind for n, kind in kinds.items() if inspect.isclass(kind) and issubclass(kind, Options)
    }


def keywords[R](function: Callable[..., R]) -> Callable[..., R]:
    """Give a function one keyword, with its help, for each field of its arguments that are Options.

    If such an argument is positional, then so are its required fields.
    """
    written = inspect.signature(function)
    groups = groups_of(function)
    own = [p for name, p in written.parameters.items() if name not in groups]
    fields = {
        key: (name, field)
        for name, kind in groups.items()
        for key, field in kind.model_fields.items()
        if key not in {p.name for p in own}
    }
    spread = [
        inspect.Parameter(
            key,
            written.parameters[name].kind
            if field.is_required()
            else inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty
            if field.is_required()
            else (None if field.default_factory else field.default),
            annotation=field.annotation,
        )
        for key, (name, field) in fields.items()
    ]
    shown = written.replace(parameters=sorted([*own, *spread], key=lambda p: p.kind))

    @wraps(function)
    def wrapper(*placed: Any, **named: Any) -> R:
        for key in named:
            choose("option", key, shown.parameters)
        given = shown.bind_partial(*placed, **named).arguments
        for name, kind in groups.items():
            mine = [key for key in given if key in fields and fields[key][0] == name]
            given[name] = check_options(kind, {key: given.pop(key) for key in mine})
        return function(**given)

    lines = (f"{k}\n{textwrap.fill(help_of(f), 96, **_INDENT)}" for k, (_, f) in fields.items())
    vars(wrapper)["__signature__"] = shown
    wrapper.__doc__ = _with_parameters(inspect.getdoc(function) or "", "\n".join(lines))
    return wrapper


_INDENT: Any = {"initial_indent": "    ", "subsequent_indent": "    "}


def _with_parameters(doc: str, more: str) -> str:
    """Add to the Parameters of a docstring, which come before its other sections."""
    later = re.search(r"\n\n(?!Parameters)[A-Z][\w ]+\n-{3}", doc)
    head, tail = (doc[: later.start()], doc[later.start() :]) if later else (doc, "")
    return (
        head + ("\n" if "Parameters\n---" in head else "\n\nParameters\n----------\n") + more + tail
    )


class Sampling(Flags):
    """The `[sampling]` table. What it leaves out takes the analysis's default."""

    purpose = "Sampling"
    seed: int | None = None
    """One seed gives the same draws on one computer. By default a new one is drawn, and saved."""
    draws: int | None = None
    """Draws to keep from each chain."""
    tune: int | None = None
    """Warm-up iterations of each chain."""
    chains: int | None = None
    """The number of chains; by default 4."""
    target_accept: float | None = None
    """Nearer 1, the sampler takes smaller, safer steps."""
    engine: Literal["fast", "pymc"] | None = None
    """What runs NUTS: by default the package's fast compiled code; or plain pm.sample, which is
    slower and gives the same posterior."""


class Nuts(Sampling):
    """All the settings of the sampler, as Python takes them."""

    progress: bool | None = None
    """Show a progress bar. By default it shows in a terminal or a notebook."""
    max_depth: int | None = None
    """The most doublings of one of the sampler's paths."""
    low_rank: bool | None = None
    """Adapt to correlations between parameters, and not only to their scales."""
    lean: bool | None = None
    """With `low_rank`, adapt seldom and to strong correlations only, as suits a large model."""
    jitter: float | None = None
    """Chains start up to this far from the first guess, on the unconstrained scale."""
