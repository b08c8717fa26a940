"""The one way in for tables: CSV, TSV, xlsx, xls, ods and DataFrames. It knows no salmon.

cells.py       a file to grids of cells
finding.py     the tables in a grid: titles, header rows, body and notes
table.py       a table's columns as numbers, years or text
describing.py  what each column's header says, and what its values look like
"""

from salmon_bayes.io.tables.cells import read_bytes
from salmon_bayes.io.tables.headers import compact, scale_of
from salmon_bayes.io.tables.opening import Source, read_table, read_tables
from salmon_bayes.io.tables.table import Table

__all__ = ["Source", "Table", "compact", "read_bytes", "read_table", "read_tables", "scale_of"]
