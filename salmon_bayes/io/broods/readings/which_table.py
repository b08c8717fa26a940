"""Which of a file's tables holds the fish."""

from typing import Any

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.columns.column_roles import ColumnRoles, column_roles_of
from salmon_bayes.io.broods.columns.names import TOTALS
from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.question import Choice, Question, ask
from salmon_bayes.io.tables import Source, Table, compact, read_tables
from salmon_bayes.io.tables.describing import Looks
from salmon_bayes.io.tables.opening import first_of


def _names(table: Table, column_roles: ColumnRoles, stock: str) -> bool:
    """Whether a table's title, its sheet or a column of text names this stock."""
    around = compact(" ".join([*table.place.titles, table.place.sheet or ""]))
    texts = (
        n.columns[0]
        for n in column_roles.names
        if n.column.looks is Looks.TEXT or n.measure == "stock"
    )
    return compact(stock) in around or any(
        compact(stock) in map(compact, set(table.text(c))) for c in texts
    )


def _which_table(tables: list[Table]) -> Question:
    choices = []
    for table in tables:
        place = table.place
        options = dict[str, Any]()
        if any(other.place.sheet != place.sheet for other in tables):
            options["sheet"] = place.sheet
        if sum(other.place.sheet == place.sheet for other in tables) > 1:
            first = min(place.header_rows)
            last = max(place.header_rows)
            options["header_row"] = first if first == last else f"{first}-{last}"
        title = f", under “{place.titles[-1][:60]}”" if place.titles else ""
        choices.append(Choice(f"{table.name}, row {place.header_rows[0]}{title}.", options))
    return ask(f"There are {len(tables)} tables with spawners.", choices)


def table_of_fish(source: Source, options: ReadOptions) -> Table:
    """Take the table with spawners: that of the stock asked for, and with recruits, if any is.

    Of such sheets the first is read, with a warning. Tables on one sheet are a Question.
    """
    has_stock: dict[int, bool] = {}

    def worth(table: Table) -> int:
        try:
            column_roles = column_roles_of(table.take(np.arange(len(table))), options)
        except InputError:
            return 0
        if not column_roles.called("spawners") and not (
            options.returns_only and column_roles.blocks
        ):
            return 0
        own = options.stock is not None and _names(table, column_roles, options.stock)
        has_stock[id(table)] = own or bool(column_roles.called("stock"))
        return 1 + bool(column_roles.blocks or column_roles.called(*TOTALS, "harvest")) + 2 * own

    tables = read_tables(
        source,
        sheet=options.sheet,
        decimal=options.decimal,
        header=options.header_row,
        last_row=options.last_row,
        worth=worth,
    )
    rivals = [table for table in tables if table.place.sheet == tables[0].place.sheet]
    if options.stock is not None and not has_stock.get(id(tables[0]), True):
        rivals = tables  # The name would be put on whichever table came first.
    if len(rivals) > 1:
        raise _which_table(rivals)
    return first_of(tables)
