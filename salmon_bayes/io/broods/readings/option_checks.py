"""Reasons to refuse a reading: it would ignore an option, or a column that may be an age."""

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.columns.blocks import Block
from salmon_bayes.io.broods.columns.column_roles import ColumnRoles
from salmon_bayes.io.broods.columns.names import NOT_COUNTS
from salmon_bayes.io.broods.readings.candidates import Candidate
from salmon_bayes.io.broods.readings.reading import quoted, spanned
from salmon_bayes.io.broods.readings.table_context import TableContext
from salmon_bayes.io.tables.describing import Looks
from salmon_bayes.io.tables.numbers import is_blank
from salmon_bayes.spelling import spelled


def refuse_unused(candidate: Candidate, column_roles: ColumnRoles) -> None:
    """Refuse what the user asked for and this reading would not use."""
    table = column_roles.table
    options = column_roles.options
    roles = {role.partition(".")[0] for role, columns in column_roles.given.items() if columns}
    unused = {
        "escapement": {
            "recruits",
            "run",
            "harvest",
            "ages",
            "escapement_ages",
            "harvest_ages",
            "harvest_age",
        }
        | {"run_cv", "harvest_cv", "sample_size"},
        "brood": {
            "escapement_ages",
            "harvest_ages",
            "harvest_age",
            "run_cv",
            "harvest_cv",
            "sample_size",
        },
        "run": {"recruits"} if "run" in roles else set(),
    }[candidate.layout]
    if candidate.layout == "escapement" and any(
        role.startswith("age.") for role in column_roles.given
    ):
        unused.add("age")
    if options.returns_only and options.guess is not False:  # A saved reading serves any command.
        if candidate.layout == "brood":
            unused |= {"harvest", "run"}
        elif candidate.total:
            unused.add("harvest")
    for role in sorted(roles & unused):
        raise InputError(
            f"{table.name} is read as {'an' if candidate.layout == 'escapement' else 'a'} "
            f"{candidate.layout} table, which has no use for the column given as {role}. Leave "
            "that out, or give another --layout."
        )
    if options.return_age and candidate.layout == "escapement":
        raise InputError(
            f"{table.name} has no run to send back to its broods. Leave out --return-age."
        )
    for _, block, _ in candidate.blocks:
        where = spanned(table, block.positions) if block.of is None else quoted(table, [block.of])
        if options.return_age:
            raise InputError(
                f"{table.name} has ages, in {where}, so its fish do not all return at one age. "
                "Leave out --return-age; or, to pass over those ages, add --column ages=none."
            )
        if options.returns_only and candidate.layout == "brood" and not block.since_birth:
            raise InputError(
                f"{table.name}: the ages in {where} look like years at sea, which do not tell the "
                "year in which a fish returns. Write them as 1.3, or as total ages; or, if they "
                "are total ages, say so with --age-notation total."
            )
        if candidate.layout == "run" and not block.since_birth:
            raise InputError(
                f"{table.name}: the ages in {where} look like years at sea, which do not tell a "
                "fish's brood. Give each column's total age, as --column age.4=HEADER; or, if "
                "they are total ages, say so with --age-notation total."
            )


def refuse_broken_block(candidate: Candidate, context: TableContext) -> None:
    """Refuse to sum ages when a column among them, or next to them, may be one more age."""
    block = candidate.counted
    table = context.sample.table
    if not isinstance(block, Block) or block.given or block.of is not None:
        return
    first = min(block.positions)
    last = max(block.positions)
    sums = context.sample.block(block).sums
    for name in context.others:
        (column,) = name.columns
        values = context.of(name)
        header = table.headers[column]
        aged = name.has("age") or is_blank(header) or any(map(str.isdigit, header))
        beside = first < column < last or (aged and first - 1 <= column <= last + 1)
        fish = not name.has(*NOT_COUNTS, "share") and name.column.looks is not Looks.YEARS
        in_a_block = any(
            column in other.positions and len(other.columns) > 1 for other in context.blocks
        )
        if beside and fish and not in_a_block and 0 < np.nansum(values) < 3 * np.nansum(sums):
            start = spelled({"columns": {"ages": table.reference(first)}})
            raise InputError(
                f"{table.name}: {quoted(table, [column])} stands with the ages "
                f"{spanned(table, block.positions)}, which are to be summed, but I cannot read "
                f"its age. Correct its header; or, if it is no age, say so with {start}."
            )
