"""Brood, run and escapement tables to validated Datasets, one a stock.

After `io.tables` has found a table and described its columns:

    names.py, blocks.py    what the headers could mean, by the words in vocabulary.toml
    survey.py              those names, overruled by the user's options
    evidence.py, clock.py  identities among the numbers; whether counts are by brood or by year
    candidates.py          the readings that this evidence leaves
    choice.py              one Reading, or a Question
    series.py              a Reading applied to one stock's rows, with no guessing
    account.py             what became of each column

reader.py leads a table through them.
"""

from salmon_bayes.io.broods.api import BroodFile, read_brood_table, read_brood_tables
from salmon_bayes.io.broods.options import ReadOptions, parse_years

__all__ = ["BroodFile", "ReadOptions", "parse_years", "read_brood_table", "read_brood_tables"]
