"""List what programs can rely on: names, signatures, flags, TOML keys and output files.

To pin a release, run this in a checkout of it, and keep what it prints beside this file:

    python -m tests.promise.surface COMMIT > tests/promise/COMMIT.json

It reads the small fits that the release saved in tests/saved_fits/COMMIT.
"""

import csv
import inspect
import io
import json
import sys
import typing
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

import pydantic
import typer

import salmon_bayes as sb
from salmon_bayes import cli
from salmon_bayes.io import templates
from salmon_bayes.registry import ANALYSES

SAVED = Path(__file__).parents[1] / "saved_fits"


def public(module=sb, path="salmon_bayes"):
    """Yield each public name in full, with what it stands for."""
    own = [
        name
        for name, value in vars(module).items()
        if getattr(value, "__module__", "") == module.__name__ and name[0] != "_"
    ]
    for name in getattr(module, "__all__", own):
        yield f"{path}.{name}", (value := getattr(module, name))
        if isinstance(value, ModuleType):
            yield from public(value, f"{path}.{name}")


def signature(function):
    """Give the arguments that have a place, and the default of each argument."""
    given = inspect.signature(function).parameters.values()
    named = [p for p in given if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return {
        "positional": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "defaults": {
            p.name: "required" if p.default is p.empty else repr(p.default) for p in named
        },
    }


def names():
    found = {}
    for name, value in public():
        found[name] = {"home": getattr(value, "__module__", None)}
        if inspect.isclass(value):
            members = {*vars(value), *getattr(value, "__dataclass_fields__", ())}
            found[name]["members"] = sorted(m for m in members if m[0] != "_")
            for member, method in inspect.getmembers(value, inspect.isroutine):
                if member in found[name]["members"] and callable(method):
                    found[f"{name}.{member}"] = signature(method)
        if callable(value) and value is not sb.InputError:
            found[name] |= signature(value)
    return found


def flags():
    commands = {n: typer.main.get_command(cli.application(n)).commands[n] for n in cli.COMMANDS}
    return {
        name: [flag for parameter in command.params for flag in parameter.opts]
        for name, command in commands.items()
    }


def _keys(kind, prefix=""):
    if inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel):
        for name, field in kind.model_fields.items():
            yield prefix + name
            yield from _keys(field.annotation, f"{prefix}{name}.")
    for part in typing.get_args(kind):
        yield from _keys(part, prefix)


def toml_keys():
    return {name: sorted(set(_keys(ANALYSES[name].steps.Config))) for name in templates.available()}


def outputs(path):
    """Give the columns of each table of a saved fit, and the numbers of its summary."""
    with TemporaryDirectory() as folder:
        sb.write_report(sb.load(path), folder, html=False)
        tables = {
            table.name: list(csv.reader(table.read_text("utf-8").splitlines()))
            for table in sorted(Path(folder).glob("*.csv"))
        }
        checks = json.loads(Path(folder, "diagnostics.json").read_text("utf-8"))["checks"]
    rows = tables["summary.csv"][1:]
    return {
        "columns": {name: table[0] for name, table in tables.items()},
        "checks": [check["name"] for check in checks],
        "rows": len(rows),
        "summary": {
            row[0]: [float(f"{float(cell):.9g}") if cell else None for cell in row[1:]]
            for row in rows[:: -(-len(rows) // 12) or 1]
        },
    }


BROODS, REGION = "bundled:brood_table_simulated.csv", "bundled:region_simulated.csv"
COMMANDS = {
    "inspect": f"inspect {BROODS} --csv --save-reading OUT/reading.toml",
    "goal": f"goal {BROODS} --seed 1 --format html,docx,xlsx --out OUT",
    "batch": f"batch {REGION} --pool --seed 1 --draws 100 --workers 1 --no-report --out OUT",
    "export": f"export {SAVED.as_posix()}/v2/escapement-goal.nc --out OUT/draws.csv",
}


def written_by(name):
    """Give each file that a command writes, with the columns of its tables and of its output."""
    with TemporaryDirectory() as folder:
        words = [word.replace("OUT", folder) for word in COMMANDS[name].split()]
        printed = io.StringIO()
        with suppress(SystemExit), redirect_stdout(printed), redirect_stderr(io.StringIO()):
            cli.main(words)
        found = {
            path.relative_to(folder).as_posix(): _header(path)
            for path in sorted(Path(folder).rglob("*.*"))
            if path.name[0] != "."
        }
    if "--csv" in words:
        found["printed"] = printed.getvalue().splitlines()[0].split(",")
    return found


def _header(path):
    if path.suffix != ".csv":
        return []
    return next(csv.reader(path.read_text("utf-8").splitlines()))


def resolve(name):
    """Find a public name as a program would."""
    found = import_module("salmon_bayes")
    for part in name.split(".")[1:]:
        found = getattr(found, part)
    return found


def text_of(surface):
    """Write JSON with one line an entry."""
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in surface.items()
    )
    return "{\n" + ",\n".join(parts) + "\n}"


if __name__ == "__main__":
    saved = sorted(SAVED.glob(f"{sys.argv[1]}/*.nc"))
    fits = {f"{p.parent.name}/{p.name}": outputs(p) for p in saved}
    parts = {"names": names(), "flags": flags(), "toml": toml_keys(), "fits": fits}
    print(text_of(parts | {"commands": {name: written_by(name) for name in COMMANDS}}))
