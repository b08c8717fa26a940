"""Name an option the way its reader typed it: as a flag, a TOML key, a keyword or a label.

Messages are written once, with flags. `respelled` puts them in the other forms.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, NamedTuple

Dialect = Literal["command", "toml", "python", "page"]
_dialect: ContextVar[Dialect] = ContextVar("dialect", default="python")


class Spelling(NamedTuple):
    """A flag's key, the form of its value, and the words that can be that value."""

    key: str
    form: Literal["switch", "one", "several", "pairs"]
    choices: tuple[str, ...] = ()


FLAGS: dict[str, Spelling] = {}
"""Filled in as each class of options is defined."""
KEYS: set[str] = set()
"""The key of every option, with or without a flag, but not the names of tables of options."""
_KEY = re.compile(r"`(\w+)`")
_FLAG = re.compile(r"""(?<![\w-])(--[a-z-]*[a-z])(?: ("[^"]*"|\S*[\w]|[.,](?!\S)))?""")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


@contextmanager
def typed_as(way: Dialect) -> Iterator[None]:
    """Say how the options of the work within this block were given."""
    token = _dialect.set(way)
    try:
        yield
    finally:
        _dialect.reset(token)


def dialect() -> Dialect:
    """The way in which the options of the present work were given."""
    return _dialect.get()


def flag_of(key: str) -> str | None:
    """Give the flag of an option, if it has one."""
    return next((flag for flag, spelling in FLAGS.items() if spelling.key == key), None)


def label_of(key: str) -> str:
    """Give the label of an option on the web page."""
    words = key.capitalize().replace("_", " ").replace("State space", "State-space")
    return re.sub(r"\bcv\b", "CV", words)


def _on_the_page(key: str, value: Any) -> str:
    if isinstance(value, Mapping):
        value = "; ".join(f"{name}={part}" for name, part in value.items())
    value = value[0] if isinstance(value, list) else value
    text = f"{value:.10g}" if isinstance(value, float) else value
    return f"“{label_of(key)}”" if value is True else f"“{label_of(key)}: {text}”"


def _value(value: Any, way: Dialect) -> str:
    if isinstance(value, Mapping):
        mark = " = " if way == "toml" else ": "
        pairs = (f"{_value(k, way)}{mark}{_value(v, way)}" for k, v in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, bool) and way == "python":
        return str(value)
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def spelled(options: Mapping[str, Any], way: Dialect | None = None) -> str:
    """Write options as they are typed; on a command line, in quotes that every shell takes."""
    way = way or dialect()
    if way == "page":
        return " and ".join(_on_the_page(key, value) for key, value in options.items())
    if way != "command":
        mark, gap = (" = ", " and ") if way == "toml" else ("=", ", ")
        return gap.join(f"{key}{mark}{_value(value, way)}" for key, value in options.items())
    words = []
    for key, value in options.items():
        one = f"{value:.10g}" if isinstance(value, float) else str(value)
        for text in [f"{k}={v}" for k, v in value.items()] if isinstance(value, Mapping) else [one]:
            words += [str(flag_of(key)), text if re.fullmatch(r"[\w=.\-]+", text) else f'"{text}"']
    return " ".join(words)


def respelled(text: str, way: Dialect | None = None) -> str:
    """Rewrite the flags in a message, each with its value if one follows."""
    way = way or dialect()

    def rewrite(found: re.Match[str]) -> str:
        flag = found[1]
        word = found[2] or ""
        if flag not in FLAGS:
            return found[0]
        (key, form, choices) = FLAGS[flag]
        rest = found[0].removeprefix(flag)
        value: Any = word.strip('"')
        if form == "switch":
            return spelled({key: True}, way) + rest
        if form == "pairs" and "=" in value:
            value = dict([value.split("=", 1)])
        elif _NUMBER.fullmatch(word):
            value = float(word)
        elif word not in choices and word == value:
            return (f"“{label_of(key)}”" if way == "page" else f"`{key}`") + rest
        return spelled({key: [value] if form == "several" else value}, way)

    if way == "page":
        text = _KEY.sub(lambda key: f"“{label_of(key[1])}”" if key[1] in KEYS else key[0], text)
    return text if way == "command" else _FLAG.sub(rewrite, text)
