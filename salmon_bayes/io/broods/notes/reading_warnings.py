"""Warnings of what was a choice in a reading, or rests on little evidence."""

from collections.abc import Iterator

from salmon_bayes.errors import some
from salmon_bayes.io.broods.columns.column_roles import ColumnRoles
from salmon_bayes.io.broods.columns.names import TOTALS, Name, Tier
from salmon_bayes.io.broods.readings.reading import quoted, spanned
from salmon_bayes.io.broods.readings.table_context import Item, year_basis_text
from salmon_bayes.io.broods.readings.valid_readings import ValidReading
from salmon_bayes.io.broods.readings.year_basis import FAIR, SETTLED
from salmon_bayes.io.tables.describing import Looks


def warnings_of(column_roles: ColumnRoles, chosen: ValidReading) -> Iterator[str]:
    table = column_roles.table
    candidate = chosen.candidate
    context = chosen.context
    said = chosen.said
    by_brood = candidate.layout == "brood"
    same_year_basis = [
        t
        for t in context.totals
        if (said.score(t) > -SETTLED if by_brood else said.score(t) < SETTLED)
    ]
    choices = [
        ("spawners", chosen.spawners, context.spawner_columns),
        ("recruits" if by_brood else "run", candidate.total, same_year_basis),
    ]
    if candidate.layout == "run" and candidate.total is None:
        choices.append(
            (
                "harvest",
                next((h for h in context.harvests if h.columns == candidate.harvest), None),
                context.harvests,
            )
        )
    for role, name, rivals in choices:
        if name is None or name.given:
            continue
        others = [
            n for n in rivals if n.columns != name.columns and (n.measure != "run" or not by_brood)
        ]
        taken = f"{quoted(table, name.columns)} was taken as {role}"
        if others:
            listed = some(
                quoted(table, n.columns) for n in sorted([name, *others], key=lambda n: n.columns)
            )
            yield f"Of {listed}, {taken}. Choose another with --column {role}=HEADER."
        elif name.tier >= Tier.WEAK or name.has("part", "jack"):
            yield f"{taken}. If it is not, name the right column with --column {role}=HEADER."
    if candidate.counted is not None:
        yield from _of_the_year_basis(column_roles, chosen, candidate.counted)
    for _, block, notation in candidate.blocks:
        dotted = any("." in table.headers[column] for column in block.positions)
        if (
            notation == "gilbert-rich"
            and dotted
            and not block.given
            and not column_roles.options.age_notation
        ):
            yield (
                f"{spanned(table, block.positions)} were read as Gilbert-Rich ages, whose first "
                "digit is the total age. As European ages they would be too long in fresh water."
            )
    for name in column_roles.names if "use" not in column_roles.given else ():
        if name.has("exclude") and len(set(table.text(name.columns[0]))) > 1:
            yield (
                f"{quoted(table, name.columns)} may mark rows to leave out, and was not used. To "
                "use it, give --column use=HEADER: 1 or Include keeps a row, and 0 or "
                "Exclude drops it."
            )
    if candidate.layout == "escapement" and not column_roles.options.layout:
        unused = [quoted(table, n.columns) for n in context.others if table.headers[n.columns[0]]]
        for name in (
            n for n in column_roles.names if n.measure in TOTALS and n.column.looks is Looks.EMPTY
        ):
            yield f"{quoted(table, name.columns)} is empty, so only escapements were read."
        if unused:
            yield (
                "No column of recruits was found, so only escapements were read. If one of "
                f"{some(unused)} holds recruits, name it with --column recruits=HEADER."
            )


def _of_the_year_basis(
    column_roles: ColumnRoles, chosen: ValidReading, item: Item
) -> Iterator[str]:
    """Warn where little says whether counts are by brood, or where something says otherwise."""
    table = column_roles.table
    by_brood = chosen.reading.layout == "brood"
    name = quoted(table, item.columns) if isinstance(item, Name) else spanned(table, item.positions)
    sign = 1 if by_brood else -1
    findings = chosen.said.findings(item)
    taken = (
        "the recruits from the spawners in the same row"
        if by_brood
        else "the run of a calendar year"
    )
    other = (
        "the run in that calendar year, use --layout run"
        if by_brood
        else "recruits by brood, use --layout brood"
    )
    against = [
        f
        for f in findings
        if sign * f.weight <= -FAIR and (f.numeric or not column_roles.options.layout)
    ]
    if against:
        evidence = year_basis_text(against)
        yield f"{name} was taken as {taken}, against this evidence: {evidence} If it is {other}."
    elif sign * chosen.said.score(item) <= SETTLED and not column_roles.options.layout:
        yield f"{name} was taken as {taken}. If it is {other}."
