"""A table's columns by what they could be, once the user's own options have had their say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from salmon_bayes.errors import InputError, some, unknown
from salmon_bayes.io.broods.columns.blocks import Block, find_blocks, stated_age
from salmon_bayes.io.broods.columns.names import (
    FISH,
    TOTALS,
    YEARS,
    Name,
    Sense,
    Tier,
    names_of,
    sense_of,
)
from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.readings.reading import AGE_ROLES, Roles, quoted
from salmon_bayes.io.tables import Table
from salmon_bayes.io.tables.describing import Looks, describe
from salmon_bayes.io.tables.headers import words_of

_SINGLE = (
    *YEARS,
    *("spawners_cv", "harvest_cv", "run_cv", "sample_size", "use", "complete", "species", "age"),
)
_SUMMED = ("spawners", "recruits", "run", "harvest", "stock")
_BLOCKS = {f"{role}s": role for role in AGE_ROLES}
_ALIASES = {"escapement": "spawners", "escapement_cv": "spawners_cv", "return": "recruits"}
_PREFIXED = re.compile(rf"(index|index_cv|{'|'.join(AGE_ROLES)})\.(.+)")
ROLES = (*_SUMMED, *_SINGLE, *_BLOCKS, *_ALIASES, "index.NAME", "index_cv.NAME", "age.AGE")


@dataclass(frozen=True)
class ColumnRoles:
    """A table, with a name for each column and the blocks that some of them form."""

    table: Table
    names: Sequence[Name]
    blocks: Sequence[Block]
    options: ReadOptions
    given: Roles
    """The roles that the user set; one set to `none` has no column."""
    implied: frozenset[str] = frozenset()
    """Those of them that were settled in spreading out a table of long form."""

    def called(self, *measures: str) -> list[Name]:
        """List the filled columns of these measures, the plainest names first."""
        in_blocks = {c for block in self.blocks if not block.doubtful for c in block.positions}
        found = [
            name
            for name in self.names
            if name.measure in measures
            and (name.given or name.column.looks is not Looks.EMPTY)
            and name.columns[0] not in in_blocks
        ]
        if FISH.issuperset(measures):  # A column of text is tried only for want of numbers.
            found = [n for n in found if n.given or n.column.numeric] or found
        return sorted(found, key=lambda name: name.tier)

    def is_free(self, name: Name) -> bool:
        """Whether a column has been given no role by the user."""
        taken = {c for columns in self.given.values() for c in columns}
        taken |= {self.table.column(header) for header in self.options.covariates}
        return name.columns[0] not in taken and not name.has("elsewhere", "dropped")

    def year_columns(self) -> list[Name]:
        """List the columns of years that are named most plainly."""
        found = [n for n in self.called(*YEARS) if n.given or n.column.looks is not Looks.TEXT]
        found = found or self.called(*YEARS)
        if not found:
            raise self.lacks("year")
        return [
            name for name in found if name.tier == found[0].tier or name.measure != found[0].measure
        ]

    def lacks(self, role: str, why: str = "") -> InputError:
        """Make the error for a role that no column has."""
        headers = some((repr(header) for header in self.table.headers if header), 40)
        return InputError(
            f"{self.table.name} has no filled column that I know as {role}. Its headers are "
            f"{headers or 'empty'}.{why} Name the right one with --column {role}=HEADER."
        )


def column_roles_of(table: Table, options: ReadOptions) -> ColumnRoles:
    """Name a table's columns, and find its blocks of ages."""
    given = _given(table, options)
    names = names_of(describe(table))
    covariates = {table.column(name) for name in options.covariates}
    names = [_blank(name) if name.columns[0] in covariates else name for name in names]
    own = {c for role, columns in given.items() if role not in _BLOCKS for c in columns}
    blocks = find_blocks(table, [n for n in names if n.columns[0] not in own], options.age_notation)
    if options.guess is False:
        return ColumnRoles(table, _overruled([*map(_blank, names)], given), blocks, options, given)
    given = _indices(table, own | covariates) | given
    names = _of_the_stock(table, names, options, given)
    return _by_position(ColumnRoles(table, _overruled(names, given), blocks, options, given))


def _of_the_stock(
    table: Table, names: list[Name], options: ReadOptions, given: Roles
) -> list[Name]:
    """Where headers name stocks, keep the columns of the stock that was asked for."""
    wanted = [word.casefold() for word in words_of(options.stock or "")]

    def names_it(name: Name) -> bool:
        own = [word.casefold() for word in words_of(" ".join(name.column.header.own))]
        return name.column.looks is Looks.NUMBERS and set(wanted) <= set(own)

    own = [name for name in names if names_it(name)]
    in_rows = any(name.measure == "stock" and not name.column.numeric for name in names)
    if not own or not sense_of(wanted).unknown or in_rows or "spawners" in given:
        return names
    if len(own) == 1 and own[0].measure in ("", "stock", "spawners"):
        beside = [n for n in names if n.measure == own[0].measure and n not in own]
        if not own[0].has("spawners") and any(name.measure == "spawners" for name in names):
            return names
        if beside:
            table.note(f"Each stock has a column, and {quoted(table, own[0].columns)} was read.")
            spawners = replace(own[0], measure="spawners", tier=Tier.EXACT)
            rest = [_apart(n) if n in beside or n.measure == "total" else n for n in names]
            return [
                spawners if name in own else other for name, other in zip(names, rest, strict=True)
            ]
    measures = {name.measure for name in own} & FISH
    return [_apart(n) if n.measure in measures and n not in own else n for n in names]


def _apart(name: Name) -> Name:
    return replace(_blank(name), sense=Sense(frozenset({"elsewhere"})))


def _blank(name: Name) -> Name:
    return replace(name, measure="", label=None)


def _given(table: Table, options: ReadOptions) -> dict[str, tuple[int, ...]]:
    given: dict[str, tuple[int, ...]] = {}
    for typed, header in options.columns.items():
        if typed not in ROLES and not _PREFIXED.fullmatch(typed):
            raise unknown("column role", typed, ROLES)
        role = _ALIASES.get(typed, typed)
        column = table.find(header)
        if column is not None and header == table.headers[column]:
            given[role] = (column,)
        elif column is None and header.casefold() == "none":
            if role.startswith("index") and table.find(role) is None:
                raise InputError(f"{table.name} has no {role}. Leave out --column {role}=none.")
            given[role] = ()
        elif column is None and "+" in header and role not in (*_SINGLE, *_BLOCKS):
            parts = header.split(" + ") if " + " in header else header.split("+")
            given[role] = tuple(table.column(part.strip()) for part in parts)
        else:
            given[role] = (table.column(header),)
    counts = {role: columns for role, columns in given.items() if role in (*_SUMMED, *YEARS)}
    for role, columns in counts.items():
        for other in (o for o in counts if o < role and counts[o] == columns != ()):
            raise InputError(
                f"{table.name}: {quoted(table, columns)} cannot be both {other} and {role}. "
                "Name another column for one of them."
            )
    return given


def _indices(table: Table, taken: set[int]) -> dict[str, tuple[int, ...]]:
    """Find headers that are themselves roles, such as index.weir."""
    return {
        header: (column,)
        for column, header in enumerate(table.headers)
        if header.startswith(("index.", "index_cv.")) and column not in taken
    }


def _overruled(names: list[Name], given: Roles) -> list[Name]:
    """Give columns the roles that the user set, and take those roles from every other."""
    rivals = set(given)
    rivals |= set(YEARS) if rivals & set(YEARS) else set()
    rivals |= {"return", "total"} if rivals & {"recruits", "run"} else set()
    taken = {c for role, columns in given.items() if role not in _BLOCKS for c in columns}
    kept = [_blank(n) if n.columns[0] in taken else n for n in names]
    kept = [replace(n, measure="") if n.measure in rivals else n for n in kept]
    return kept + [
        replace(_blank(names[c[0]]), columns=c, measure=role, tier=Tier.EXACT, given=True)
        for role, c in given.items()
        if c and role in (*_SUMMED, *_SINGLE)
    ]


def with_ages_chosen(column_roles: ColumnRoles) -> ColumnRoles:
    """Keep the blocks of ages that the user named; or, if none was, all that were found."""
    table = column_roles.table
    found = column_roles.blocks
    given = column_roles.given
    options = column_roles.options
    chosen = []
    for role in AGE_ROLES:
        listed = {
            r.partition(".")[2]: c for r, c in given.items() if r.startswith(f"{role}.") and c
        }
        if listed:
            ages = tuple(stated_age(text, options.age_notation) for text in listed)
            if len(set(ages)) < len(ages) or given.get(f"{role}s"):
                raise InputError(f"Some of the roles {role}.AGE are given twice. Keep one of each.")
            chosen.append(
                Block((*listed.values(),), {ages[0].notation: ages}, frozenset(), given=role)
            )
        for column in given.get(f"{role}s", ()):
            block = next((b for b in found if column in (b.of, *b.positions)), None)
            if block is None:
                raise InputError(
                    f"{table.name}: {quoted(table, [column])} is in no block of ages that I can "
                    f"read. Name each age's column, as --column {role}.4=HEADER."
                )
            chosen.append(replace(block, given=role, doubtful=False))
    if chosen or given.get("ages") == ():
        found = chosen
    elif options.guess is False:
        named = {column for columns in given.values() for column in columns}
        found = [block for block in found if block.of in named]
    column_roles, found = _without_ages(column_roles, found)
    if options.age_notation:
        found = [block for block in found if block.given or options.age_notation in block.ages]
        if not any(options.age_notation in block.ages for block in found):
            raise InputError(
                f"{table.name} has no ages that can be read in {options.age_notation} notation. "
                "Leave out --age-notation, or name each age's column, as --column age.4=HEADER."
            )
    return replace(column_roles, blocks=found)


def _without_ages(
    column_roles: ColumnRoles, blocks: Sequence[Block]
) -> tuple[ColumnRoles, Sequence[Block]]:
    """Take out of the blocks each age that was given as `none`."""
    dropped: set[int] = set()
    for role, columns in column_roles.given.items():
        prefix, _, text = role.partition(".")
        if columns or not text or prefix not in AGE_ROLES:
            continue
        age = stated_age(text, column_roles.options.age_notation)
        own = [block for block in blocks if (block.given or "age") == prefix and block.has(age)]
        if not own and not any(block.has(age) for block in column_roles.blocks):
            raise InputError(
                f"{column_roles.table.name} has no column of {prefix.replace('_', ' ')} {text}. "
                "Leave "
                f"out --column {role}=none."
            )
        kept = [block.without(age) if block in own else block for block in blocks]
        dropped |= {c for block in blocks for c in block.positions}
        blocks = [block for block in kept if block.columns]
        dropped -= {c for block in blocks for c in block.positions}
    names = [
        replace(_blank(name), sense=Sense(frozenset({"dropped"})))
        if name.columns[0] in dropped
        else name
        for name in column_roles.names
    ]
    return replace(column_roles, names=names), blocks


def _by_position(column_roles: ColumnRoles) -> ColumnRoles:
    """Name columns by their looks or their order, where their headers are unknown.

    ADF&G's Shiny app goes by the order of the first columns, whatever they are called.
    """
    table = column_roles.table
    names = list(column_roles.names)
    layout = column_roles.options.layout
    taken = {c for columns in column_roles.given.values() for c in columns}
    taken |= {c for block in column_roles.blocks for c in block.positions}
    taken |= {table.column(name) for name in column_roles.options.covariates}

    def take(column: int, role: str, why: str) -> None:
        if not names[column].measure and column not in taken and role not in column_roles.given:
            names[column] = replace(
                names[column], measure=role, tier=Tier.EXACT, given=bool(layout)
            )
            table.warn(f"{quoted(table, [column])} was taken as {role}, {why}.")

    if not column_roles.called("spawners"):  # As in "stock and recruits".
        for name in column_roles.called("stock"):
            values = table.glance(name.columns[0]).values
            values = values[~np.isnan(values)]
            varied = name.column.numeric and len(np.unique(values)) > values.size / 2
            if (
                varied
                and not name.given
                and name.sense.words == ("stock",)
                and not name.sense.unknown
            ):
                names[name.columns[0]] = replace(name, measure="spawners")
    column_roles = replace(column_roles, names=names)
    adults = [n for n in names if n.sense.known - {"total"} == {"most"} and not n.sense.unknown]
    if not column_roles.called("spawners") and len(adults) == 1 and adults[0].column.numeric:
        take(adults[0].columns[0], "spawners", "since no other column may hold them")
    if not column_roles.called(*YEARS):
        years = [n for n in names if n.column.looks is Looks.YEARS and not n.has(*FISH, "other")]
        if layout and names:
            take(0, "year", "by its position")
        elif len(years) == 1:
            take(years[0].columns[0], "year", "since it holds years")
    wanted = {"brood": ["recruits"], "run": ["run"]}.get(layout or "", [])
    for column, role in enumerate(["spawners", *wanted] if layout else [], 1):
        others = [role] if role == "spawners" else [*TOTALS, "harvest"]
        digits = column >= len(table.heads) or any(map(str.isdigit, table.headers[column]))
        if not digits and not column_roles.called(*others) and names[column].column.numeric:
            take(column, role, "by its position")
    return replace(column_roles, names=names)
