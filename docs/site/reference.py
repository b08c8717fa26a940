"""The Python reference: every public name, on the page of its task."""

import inspect
import re
from fnmatch import fnmatch
from typing import Any

from tests.promise.surface import public

SR = "stock_recruit"
PAGES = {
    "data": ["read_brood_table*", "datasets.*", "InputError"],
    "review": [
        *(f"{SR}.{name}" for name in ("review*", "goal_history", "target_profiles")),
        *(f"{SR}.{name}" for name in ("percentile_goal", "risk_profile")),
    ],
    "many-stocks": [f"{SR}.batch", f"{SR}.hierarchical.*", f"{SR}.regional.*", "cluster"],
    "harvest": [f"{SR}.harvest.*"],
    "results": ["Fit", "load", "run", "write_report", "compare", "read_draws", "side_by_side"],
    "own-models": ["sample", "Parameter", "Prior", f"{SR}.*[Cc]urve", f"{SR}.build_model"],
    "goals": [f"{SR}.fit", f"{SR}.*"],
    "reconstruction": ["reconstruction.*"],
    "status": ["status.*"],
    "forecast": ["forecast.*", "inseason.*"],
    "ocean": ["climate.*", "malbec.*", "ocean_biomass.*", "stock_composition.*", "bioenergetics.*"],
}
"""A name goes on the first page with a pattern that it matches."""


def _names() -> dict[str, object]:
    found = {name.removeprefix("salmon_bayes."): value for name, value in public()}
    moved = "ocean_biomass.composition."  # It is stock_composition.
    return {n: v for n, v in found.items() if not (inspect.ismodule(v) or n.startswith(moved))}


def _page_of(name: str) -> str | None:
    if ".plots." in name and name.startswith(f"{SR}.plots"):
        return "goals"
    return next((p for p, own in PAGES.items() if any(fnmatch(name, o) for o in own)), None)


def check() -> None:
    """Stop the build if a public name, or a public member of a class, is not documented."""
    faults = []
    for name, value in _names().items():
        members = vars(value).items() if inspect.isclass(value) else ()
        parts = {name: value} | {
            f"{name}.{key}": one
            for key, one in members
            if key[0] != "_" and (inspect.isfunction(one) or isinstance(one, property))
        }
        faults += [f"{part} has no docstring" for part, one in parts.items() if not one.__doc__]
        faults += [f"{name} is on no page"] * (_page_of(name) is None)
    if faults:
        raise RuntimeError("; ".join(faults))


def page(title: str) -> str:
    """Give one page's entries, under a heading for each module, with its main function first."""
    names, parts, last = _names(), [], None
    own = [name for name in names if _page_of(name) == title]
    for name in sorted(own, key=lambda n: (n.rpartition(".")[0], not n.endswith("fit"))):
        module, _, short = f"salmon_bayes.{name}".rpartition(".")
        if module != last:
            parts.append(f"\n## `{(last := module).replace('salmon_bayes', 'sb')}`\n")
        kind = "class" if inspect.isclass(names[name]) else "function"
        members = "\n   :members:" * (kind == "class")
        entry = f".. currentmodule:: {module}\n.. auto{kind}:: {short}{members}"
        parts.append(f"```{{eval-rst}}\n{entry}\n```\n")
    return "\n".join(parts)


_ENTRY = re.compile(r"(?m)^(\w+)\n((?:    .*\n)+)")
_FEWEST_REPEATED = 4
_SEEN: dict[str, dict[tuple[str, str], str]] = {}


def shorten(lines: list[str], name: str, seen: dict[tuple[str, str], str]) -> None:
    """Point to an earlier function of the page for the options that it has described already."""
    text = "\n".join([*lines, ""])
    again: dict[str, list[re.Match[str]]] = {}
    for entry in _ENTRY.finditer(text):
        if (first := seen.setdefault((entry[1], entry[2]), name)) != name:
            again.setdefault(first, []).append(entry)
    for first, entries in again.items():
        if len(entries) >= _FEWEST_REPEATED:
            link = f":func:`{first.removeprefix('salmon_bayes.')} <{first}>`"
            pointer = f"{', '.join(e[1] for e in entries)}\n    As for {link}.\n"
            for entry in entries:
                text = text.replace(f"\n{entry[0]}", "\n" + pointer * (entry is entries[-1]), 1)
    lines[:] = text.split("\n")


def read(app: Any, kind: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Prepare a docstring for its page."""
    if kind in ("attribute", "property") and lines and ": " in lines[0]:
        raise RuntimeError(f"{name}: Sphinx takes the words before a colon for a type. Reword it.")
    shorten(lines, name, _SEEN.setdefault(app.env.docname, {}))
