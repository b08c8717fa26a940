"""What became of each column of numbers: its use and the evidence, or why it was left out."""

from collections.abc import Iterator

from salmon_bayes.io.broods.columns.blocks import Block
from salmon_bayes.io.broods.columns.column_roles import ColumnRoles
from salmon_bayes.io.broods.columns.names import NOT_COUNTS, TOTALS, YEARS, Name
from salmon_bayes.io.broods.notes.reading_warnings import warnings_of
from salmon_bayes.io.broods.readings.evidence import agree
from salmon_bayes.io.broods.readings.reading import AGE_ROLES, quoted
from salmon_bayes.io.broods.readings.table_context import year_basis_text
from salmon_bayes.io.broods.readings.valid_readings import ValidReading
from salmon_bayes.io.broods.readings.year_basis import SETTLED
from salmon_bayes.io.provenance import ColumnUse, Provenance
from salmon_bayes.io.tables.describing import Looks

LEFT_OUT = "left out"
_USES = {
    "brood_year": "brood year",
    "run_year": "calendar year",
    "spawners_cv": "CV of spawners",
    "harvest_cv": "CV of harvest",
    "run_cv": "CV of run",
    "sample_size": "sample size",
    "use": "use flag",
    "complete": "flag of complete broods",
    "escapement_age": "escapement by age",
    "harvest_age": "harvest by age",
}
_WHY_NOT = {
    "elsewhere": "It is not of the stock that was asked for.",
    "dropped": "Its age was given as none.",
    "derived": "Its header says that it is worked out from other numbers.",
    "yield": "Its header says that it is worked out from other numbers.",
    "bound": "Its header says that it is a bound or an error of an estimate.",
    "cv": "This reading has no use for this CV.",
    "other": "Its header says that it is no count of adult fish.",
    "share": "Its header says that it is a share.",
    "code": "Its header says that it is a code or an index.",
}


def account_of(
    column_roles: ColumnRoles, chosen: ValidReading, stock: tuple[int, ...]
) -> Provenance:
    """Tell what each column was used for or why it was not, and warn of what was a choice."""
    table = column_roles.table
    uses = sorted(_uses(column_roles, chosen, stock))
    told = {column for columns, _, _ in uses for column in columns}
    uses += [
        (list(name.columns), LEFT_OUT, _not_used(column_roles, chosen, name))
        for name in column_roles.names[: len(table.heads)]
        if name.column.numeric and name.columns[0] not in told
    ]
    columns = tuple(
        ColumnUse(", ".join(table.headers[c] or table.reference(c) for c in found), use, why)
        for found, use, why in sorted(uses)
    )
    return Provenance(warnings=tuple(warnings_of(column_roles, chosen)), columns=columns)


def _uses(
    column_roles: ColumnRoles, chosen: ValidReading, stock: tuple[int, ...]
) -> Iterator[tuple[list[int], str, str]]:
    """Yield the columns that have a role, and the blocks of ages, each with its use and why."""
    reading = chosen.reading
    for role, columns in reading.roles.items():
        if (
            role.partition(".")[0] not in AGE_ROLES
            and column_roles.names[columns[0]].column.numeric
        ):
            yield list(columns), _USES.get(role, role), _confirmed(column_roles, chosen, role)
    for column in stock:
        if column_roles.names[column].column.numeric:
            yield [column], "stock", "It tells the stocks apart."
    for header in column_roles.options.covariates:
        yield [column_roles.table.column(header)], "covariate", "It was named so."
    for block in chosen.context.blocks:
        why = year_basis_text(chosen.said.own.get(block, []))
        role = next((r for r in AGE_ROLES if block.columns[0] in reading.under(r).values()), "")
        if role:
            whole = "recruits by age" if reading.layout == "brood" else "run by age"
            yield block.positions, _USES.get(role, whole), why or "Its headers are ages."
        elif not block.doubtful:
            yield block.positions, LEFT_OUT, f"{_block_not_used(chosen, block)} {why}".strip()


def _confirmed(column_roles: ColumnRoles, chosen: ValidReading, role: str) -> str:
    columns = chosen.reading.roles[role]
    context = chosen.context
    total = next((t for t in context.totals if t.columns == columns), None)
    found = (
        year_basis_text([f for f in chosen.said.own.get(total, []) if f.numeric]) if total else ""
    )
    if (
        role == "spawners"
        and len(parts := [n for n in context.spawner_columns[1:] if n.has("most", "part", "jack")])
        > 1
    ):
        added = sum((name.columns for name in parts), ())
        match = agree(context.sample.values(added), context.spawners)
        if match:
            found = f"It is {quoted(column_roles.table, added)} {match}."
    for run, catch in chosen.said.catch.items():
        if (
            catch
            and role in ("spawners", "harvest")
            and run in (chosen.candidate.total, chosen.candidate.run)
        ):
            found = (
                found
                or f"Escapement and harvest add up to {quoted(column_roles.table, run.columns)}."
            )
    return found or (
        "It was named so."
        if role in column_roles.given and role not in column_roles.implied
        else "By its header alone."
    )


def _block_not_used(chosen: ValidReading, block: Block) -> str:
    score = chosen.said.score(block)
    layout = chosen.reading.layout
    if layout == "brood" and score <= -SETTLED:
        return "These ages are by calendar year, and the recruits were read by brood."
    if layout == "run" and score >= SETTLED:
        return "These ages are by brood, and the table was read by calendar year."
    return (
        "Other columns give the ages." if chosen.candidate.blocks else "This reading uses no ages."
    )


def _not_used(column_roles: ColumnRoles, chosen: ValidReading, name: Name) -> str:
    column = name.columns[0]
    table = column_roles.table
    roles = chosen.reading.roles
    values = chosen.context.sample.values(name.columns)
    if column in chosen.copies:
        return chosen.copies[column]
    if not (values != 0)[values == values].any():
        return "It has nothing but blanks or zeros here."
    if name.column.looks is Looks.YEARS:
        return f"It holds years, and those of {quoted(table, [chosen.reading.year])} were used."
    if column_roles.options.guess is False:
        return "The reading does not name it."
    total = next((t for t in chosen.context.totals if t.columns == name.columns), None)
    rival = "recruits" if "recruits" in roles else "run"
    if total and chosen.reading.layout == "brood" and chosen.said.score(total) <= -SETTLED:
        return f"It is by calendar year. {year_basis_text(chosen.said.own.get(total, []))}".strip()
    role = rival if name.measure in TOTALS else name.measure
    if not role and not name.has(*NOT_COUNTS):  # The user named another column for its role.
        role = "spawners" if name.has("spawners") else rival if name.has(*TOTALS) else ""
    if role in roles and role not in YEARS:
        return f"{quoted(table, roles[role])} was taken as {_USES.get(role, role)}."
    if name.measure not in ("", "yield", "stock"):
        return f"A {chosen.reading.layout} table has no use for it.".replace("A esc", "An esc")
    if (values[1:] - values[:-1] > 0).all() and not name.sense.words and values.max() <= len(table):
        return "It numbers the rows."
    known = next((why for sense, why in _WHY_NOT.items() if name.has(sense)), None)
    return known or "Its header is unknown, and no identity ties it to the columns that were used."
