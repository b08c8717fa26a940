"""Know the columns of brood, run and escapement tables by their usual names."""

import re
import unicodedata
from collections.abc import Mapping

from salmon_bayes.errors import InputError, unknown
from salmon_bayes.io.numbers import is_blank, is_number
from salmon_bayes.io.tables import Table

_YEAR = "(year|yr|years|y|annee)"
_SPAWNERS = (
    "spawn|spawners?|spawning|spwn|spwnrs?|spawnrs?|spn|esc|escape|escp|escpt?|escmt|escapements?"
    "|escapment|escapemnt|geniteurs"
)
_RECRUITS = "rec|recs|recr|recruits?|recruitment|returns?|ret|rtn|recrues"
_HARVEST = "harvests?|harv|catch|catches"
_S, _H, _N = f"({_SPAWNERS}|s|e|w)", f"({_HARVEST}|h|hb|c)", "(run|n)"

# A whole header, less case and punctuation. Of several stock columns, the earlier name wins.
_WHOLE = {
    "brood_year": f"brood{_YEAR}?|by|byr|br{_YEAR}|{_YEAR}(of)?brood|cohort{_YEAR}?",
    "run_year": f"(run|return|ret|rtn|calendar|cal){_YEAR}|ry",
    "year": f"((esc|escapement|spawn|spawning)?{_YEAR})",
    "spawners": f"{_S}|sp|ssb",
    "recruits": f"{_RECRUITS}|r",
    "run": f"{_N}|runsize",
    "harvest": _H,
    "spawners_cv": f"cv{_S}?|{_S}cv",
    "harvest_cv": f"cv{_H}|{_H}cv",
    "run_cv": f"cv{_N}|{_N}cv",
    "sample_size": "efn|ess|neff|effn|effective(n|samplesize)|samplesize|nage|naged",
    "use": "use|useflag|usedata|used|usable|include|included",
    "species": "species|spp",
    "stock": "stock|stockname|population|pop|river|system|stream|location|cu|cuname|stockid",
}
# One word of a longer header, such as "Total natural spawners".
_WORD = {"spawners": _SPAWNERS, "recruits": _RECRUITS, "run": "run", "harvest": _HARVEST}
_DERIVED = re.compile(
    r"cv|sd|se|var|ln|log|per|ratio|rate|pct|percent|prop|proportion|goal|lower|upper|lci|uci|"
    r"year|yr|age|date|timing|type|method|source|flag|quality|index|comments?|notes?|caught|\d.*"
)
_FILLER = frozenset({"total", "tot", "est", "estimated", "estimate", "number", "no", "of", "num"})
_SCALES = (
    (re.compile(r"(?i)millions?|1[, ]?000[, ]?000s?|1e6|10\^6"), 1e6),
    (re.compile(r"(?i)thousands?|(?<![0-9])1[, ]?000'?s?(?![0-9])|'000s?|\b000'?s|1e3|10\^3"), 1e3),
)
_ALIASES = {"escapement": "spawners", "escapement_cv": "spawners_cv", "return": "recruits"}
_PREFIXED = re.compile(r"(index|index_cv|age)\.(.+)")
ROLES = (*_WHOLE, *_ALIASES, "index.NAME", "index_cv.NAME", "age.AGE")


def scale_of(header: str) -> float:
    """Give the number of fish in one unit, for a header such as "Spawners (thousands)"."""
    return next((factor for pattern, factor in _SCALES if pattern.search(header)), 1.0)


def _words(header: str) -> list[str]:
    for pattern, _ in _SCALES:
        header = pattern.sub(" ", header)
    header = re.sub(r"\([a-z]\)|\[\w\]|[¹²³⁴-⁹ᵃᵇᶜᵈᵉᶠ]|(?<=\w{4}) [a-d]$", " ", header)
    header = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).replace("/", " per ")
    plain = unicodedata.normalize("NFKD", header.replace("%", " pct ")).casefold()
    words = re.findall(r"[^\W_]+", re.sub(r"[\u0300-\u036f]", "", plain))
    return [word for word in words if word not in ("fish", "in", "x")]


def _classify(header: str) -> tuple[str, bool] | None:
    """Give a header's role, and whether the header says no more than that."""
    words = _words(header)
    outside = _words(re.sub(r"\(.*?\)", " ", header))
    derived = any(_DERIVED.fullmatch(word) for word in words)
    for name in (words, [w for w in words if w not in _FILLER], [] if derived else outside):
        joined = re.sub("^(total|tot)(?=[a-z]{3})", "", "".join(name))
        for role, pattern in _WHOLE.items():
            if re.fullmatch(pattern, joined):
                return role, True
    roles = [r for r, pattern in _WORD.items() if any(re.fullmatch(pattern, w) for w in words)]
    return (roles[0], False) if len(roles) == 1 and not derived else None


def _candidates(table: Table, taken: set[int]) -> dict[str, list[tuple[int, bool]]]:
    found: dict[str, list[tuple[int, bool]]] = {}
    for column, parts in enumerate(table.header_parts):
        header = table.headers[column]
        if column in taken or all(is_blank(cells[column]) for _, cells in table.rows):
            continue
        if (prefixed := _PREFIXED.fullmatch(header)) and prefixed[1] != "age":
            found[header] = [(column, True)]
            continue
        # "CV" under "Escapement" is no escapement; but "Year" under a stray label is a year.
        plain = len(parts) > 1 and not any(map(_DERIVED.fullmatch, _words(parts[-1])))
        kinds = [_classify(header), *map(_classify, parts[-1:]), plain and _classify(parts[0])]
        known = [kind for kind in kinds if kind]
        if known and not (parts and is_number(parts[-1])):
            role, exact = max(known[:2], key=lambda kind: kind[1]) if kinds[1] else known[0]
            found.setdefault(role, []).append((column, exact))
    return found


def has_fish(table: Table) -> bool:
    """Whether a table has what looks like a column of spawners."""
    return "spawners" in _candidates(table, set())


class Roles:
    """The columns of a table by role. A doubtful role is settled only when it is asked for."""

    def __init__(self, table: Table, chosen: Mapping[str, str], reserved: set[int]) -> None:
        self.chosen: dict[str, int] = {}
        for role, header in chosen.items():
            if role not in ROLES and not _PREFIXED.fullmatch(role):
                raise unknown("column role", role, ROLES)
            self.chosen[_ALIASES.get(role, role)] = table.column(header)
        self.found = _candidates(table, reserved | set(self.chosen.values()))
        self.found |= {role: [(column, True)] for role, column in self.chosen.items()}

    def __contains__(self, role: str) -> bool:
        return role in self.found

    def prefixed(self, prefix: str) -> dict[str, int]:
        """Give the columns of roles such as `index.weir`, by their names."""
        named = {r: c for r, c in self.found.items() if r.startswith(f"{prefix}.")}
        return {role.partition(".")[2]: columns[0][0] for role, columns in named.items()}

    def pick(self, table: Table, role: str) -> int:
        """Give the one column of a role. Among several, choose and say so, or stop and ask."""
        remedy = f"--column {role}=HEADER"
        if role not in self.found:
            headers = ", ".join(repr(header) for header in table.headers[:40] if header)
            raise InputError(
                f"{table.name} has no filled column that I know as {role}. Its headers are "
                f"{headers or 'empty'}. Name the right one with {remedy}."
            )
        columns = [column for column, _ in self.found[role]]
        if len(columns) == 1:
            return columns[0]
        words = {column: _words(table.headers[column]) for column in columns}
        if role == "stock":
            order = _WHOLE["stock"].split("|")
            rank = {
                c: next((i for i, n in enumerate(order) if n == "".join(w)), 99)
                for c, w in words.items()
            }
            return min(columns, key=lambda column: rank[column])
        exact = [column for column, whole in self.found[role] if whole]
        totals = [column for column in exact if "total" in words[column]]
        adults = [column for column in columns if not {"jack", "jacks"} & set(words[column])]
        best = next((group for group in (exact, totals, adults) if len(group) == 1), None)
        names = ", ".join(f"'{table.headers[column]}'" for column in columns)
        if best is None:
            raise InputError(f"{table.name}: {role} could be any of {names}. Choose with {remedy}.")
        table.warn(
            f"Of {names}, '{table.headers[best[0]]}' was taken as {role}. "
            f"Choose another with {remedy}."
        )
        return best[0]
