"""Write docs/options.md from the classes of options: python docs/make_options.py"""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

from salmon_bayes.imported import ImportOptions
from salmon_bayes.io.broods import BroodFile
from salmon_bayes.options import Flags, Nuts, Options, help_of
from salmon_bayes.registry import ANALYSES
from salmon_bayes.stock_recruit.options import FitOptions

_WITH_FLAGS = {"pooled-stocks", *(name for name, found in ANALYSES.items() if found.commands)}
PAGE = Path(__file__).with_name("options.md")
_OPENING = """# Options

Every key of every TOML file. In Python the same names are keywords, and the commands take the
flags that are shown. A command's `--help` adds the few flags that have no key, such as `--out` and
`--format`. `make options` writes this page from the code.
"""


def _within(annotation: Any, path: str) -> Iterator[tuple[str, type[Options]]]:
    if inspect.isclass(annotation) and issubclass(annotation, Options):
        yield path, annotation
    for part in get_args(annotation):
        yield from _within(part, path + ".NAME" * (get_origin(annotation) is dict))


def tables(kind: type[Options], path: str = "") -> Iterator[tuple[str, type[Options]]]:
    """Yield a class of options, and each that lies within it, with the name of its table."""
    yield path, kind
    for name, field in kind.model_fields.items():
        for place, inner in _within(field.annotation, f"{path}.{name}".lstrip(".")):
            yield from tables(inner, place)


def _section(title: str, kind: type[Options], seen: dict[tuple[str, str], str], flags: bool) -> str:
    named = (
        {s.key: f"`{flag}`" for flag, s in kind.flags().items()}
        if flags and issubclass(kind, Flags)
        else {}
    )
    rows, elsewhere = [], {}
    for key, field in kind.model_fields.items():
        if not field.description:
            continue
        if (first := seen.setdefault((key, field.description), title)) != title:
            elsewhere.setdefault(first, []).append(f"`{key}`")
        else:
            flag = named.get(key, "") if kind is not BroodFile or key != "file" else ""
            rows.append(f"| `{key}`{f', {flag}' * bool(flag)} | {help_of(field)} |")
    if not rows and not kind.model_fields.keys() & {"seed"} and not elsewhere:
        return ""
    table = ["| Option | Meaning |", "| --- | --- |", *rows, ""] if rows else []
    also = [f"As for {first}: {', '.join(keys)}.\n" for first, keys in elsewhere.items()]
    return "\n".join([f"\n## {title}\n", *table, *also])


def text() -> str:
    """Give the page."""
    seen: dict[tuple[str, str], str] = {}
    parts, done = [_OPENING], set()
    for name in ANALYSES:
        for path, kind in tables(ANALYSES[name].steps.Config):
            fresh = any(
                f.description and (k, f.description) not in seen
                for k, f in kind.model_fields.items()
            )
            if (kind, path) not in done and (fresh or path not in ("", "sampling")):
                title = f"{name}, `[{path}]`" if path else f"{name}, top of the file"
                parts.append(_section(title, kind, seen, name in _WITH_FLAGS))
            done.add((kind, path))
        if name == "escapement-goal":
            parts.append(
                _section("escapement-goal, from Python or a command", FitOptions, seen, True)
            )
    parts.append(_section("The `import` command", ImportOptions, seen, True))
    return "".join([*parts, _section("The sampler, from Python", Nuts, seen, False)])


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8", newline="\n")
