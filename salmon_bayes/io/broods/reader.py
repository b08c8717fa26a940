"""The way through the stages, from a file to each stock's Series or Dataset."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from salmon_bayes.errors import InputError, some
from salmon_bayes.io.broods import saving
from salmon_bayes.io.broods.choice import Choice, Panel, Question, filled_pattern, flags_of
from salmon_bayes.io.broods.long_form import long_form_of, spread_out
from salmon_bayes.io.broods.names import TOTALS
from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.series import Series
from salmon_bayes.io.broods.stocks import Stocks, codes_of, find_stocks
from salmon_bayes.io.broods.survey import Survey, survey_of
from salmon_bayes.io.config import InputFile, check_options
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, compact, read_tables
from salmon_bayes.io.tables.describing import Looks
from salmon_bayes.io.tables.numbers import is_blank
from salmon_bayes.io.tables.opening import first_of

if TYPE_CHECKING:
    import xarray as xr


class BroodFile(ReadOptions):
    """The `[data]` table of a TOML file: a file, and how to read it."""

    file: InputFile

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for `read_brood_table`."""
        return self.given()

    def read(self) -> "xr.Dataset":
        """Read the one stock."""
        return read_brood_table(self.file, **self.options)


class Reader:
    """A table whose stocks are known. Each is read when it is asked for."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options = _with_values(table), options
        self._usual = _Layout.of(self.table, options)
        self.stocks = self._usual.stocks.asked
        self.stated: dict[str, dict[str, Any]] = {}
        """For each stock read so far, the options that repeat its reading."""
        self._own: dict[str, _Layout] = {}

    def read(self, stock: str, **changes: Any) -> Series:
        """Read one stock. `changes` may choose other years for it."""
        layout = self._usual
        if own := self.options.by_stock.get(stock):
            key = own.model_dump_json()
            if key not in self._own:
                stated = self.options.model_copy(update=dict(own) | {"by_stock": {}})
                self._own[key] = _Layout.of(self.table, stated)
            layout = self._own[key]
        series, self.stated[stock] = layout.read(stock, changes)
        return series

    def each(self) -> Iterator[tuple[str, Series | InputError]]:
        """Yield every stock's Series, or the error that says why it was refused."""
        for stock in self.stocks:
            try:
                yield stock, self.read(stock)
            except InputError as refusal:
                yield stock, refusal

    def saved(self) -> str:
        """Give the reading of the stocks read so far, as the text of a TOML file."""
        asked = {} if self.options.stock is None else {"stock": self.stocks[0]}
        return saving.to_toml(asked | saving.of_stocks(self.stated))


@dataclass
class _Layout:
    """A survey with its stocks, and a panel of readings for each set that fills the same columns."""

    survey: Survey
    stocks: Stocks
    patterns: dict[str, bytes]
    panels: dict[bytes, Panel | InputError]
    stated: dict[int, tuple[dict[str, Any], str]]

    @classmethod
    def of(cls, table: Table, options: ReadOptions) -> "_Layout":
        survey = survey_of(table.take(np.arange(len(table))), options)
        within = [codes_of(table.cells(survey.year_columns()[0].columns[0]))]
        if form := long_form_of(survey):
            ages = [codes_of(table.cells(column)) for column in (form.age, *form.further)]
            survey = spread_out(survey, form, find_stocks(survey, within + ages))
            within = [codes_of(survey.table.cells(survey.year_columns()[0].columns[0]))]
        elif survey.given.get("age"):
            raise InputError(f"{table.name} has one age in each year. Leave out --column age.")
        stocks = find_stocks(survey, within)
        patterns = filled_pattern(survey, [*stocks.rows.values()])
        return cls(survey, stocks, dict(zip(stocks.rows, patterns, strict=True)), {}, {})

    def read(self, stock: str, changes: dict[str, Any]) -> tuple[Series, dict[str, Any]]:
        pattern, table, options = self.patterns[stock], self.survey.table, self.survey.options
        if pattern not in self.panels:
            alike = [
                rows for name, rows in self.stocks.rows.items() if self.patterns[name] == pattern
            ]
            try:
                self.panels[pattern] = Panel(self.survey, alike, self.stocks.columns)
            except InputError as refusal:
                self.panels[pattern] = refusal
        if isinstance(panel := self.panels[pattern], InputError):
            raise panel
        own = options.model_copy(update=changes) if changes else options
        reading, series = panel.choose(table.take(self.stocks.rows[stock]), stock, own)
        if id(reading) not in self.stated:
            stated = saving.stated_in_full(table, reading, self.stocks.columns, options)
            self.stated[id(reading)] = stated, saving.to_toml(stated)
        stated, text = self.stated[id(reading)]
        return replace(
            series, attrs={**series.attrs, "reading": saving.for_stock(text, stock)}
        ), stated


def _with_values(table: Table) -> Table:
    first = table.cells(0)
    maybe = [row for row, cell in enumerate(first) if is_blank(cell)]
    idle = {
        r: "no values" for r in maybe if all(is_blank(c[table.index[r]]) for c in table.store.cells)
    }
    table.leave_out(idle, [""] * len(table))
    if len(idle) == len(table):
        raise InputError(f"{table.name} has no rows of data. Put them under the header.")
    return table.take(np.delete(np.arange(len(table)), list(idle)))


def _names(table: Table, survey: Survey, stock: str) -> bool:
    """Whether a table's title, its sheet or a column of text names this stock."""
    around = compact(" ".join([*table.place.titles, table.place.sheet or ""]))
    texts = (
        n.columns[0] for n in survey.names if n.column.looks is Looks.TEXT or n.measure == "stock"
    )
    return compact(stock) in around or any(
        compact(stock) in map(compact, set(table.text(c))) for c in texts
    )


def open_reader(source: "Source | xr.Dataset", options: ReadOptions) -> Reader:
    """Find the table of fish in a file, and its stocks."""
    options, story = options.resolved(), Provenance()
    if _is_dataset(source):
        story, source = replace(Provenance.of(source), columns=()), _as_frame(source)  # type: ignore[arg-type]
    named: dict[int, bool] = {}

    def worth(table: Table) -> int:
        try:
            survey = survey_of(table.take(np.arange(len(table))), options)
        except InputError:
            return 0
        if not survey.called("spawners"):
            return 0
        own = options.stock is not None and _names(table, survey, options.stock)
        named[id(table)] = own or bool(survey.called("stock"))
        return 1 + bool(survey.blocks or survey.called(*TOTALS, "harvest")) + 2 * own

    tables = read_tables(
        source,  # type: ignore[arg-type]
        sheet=options.sheet,
        decimal=options.decimal,
        header=options.header_row,
        last_row=options.last_row,
        worth=worth,
    )
    first = tables[0]
    rivals = [table for table in tables if table.place.sheet == first.place.sheet]
    if options.stock is not None and not named.get(id(first), True):
        rivals = tables  # The name would be put on whichever table came first.
    if len(rivals) > 1:
        raise _which_table(rivals)
    first_of(tables).record(story)
    return Reader(first, options)


def _which_table(tables: list[Table]) -> Question:
    choices = []
    for table in tables:
        place, options = table.place, dict[str, Any]()
        if any(other.place.sheet != place.sheet for other in tables):
            options["sheet"] = place.sheet
        if sum(other.place.sheet == place.sheet for other in tables) > 1:
            options["header_row"] = "-".join(
                map(str, sorted({min(place.header_rows), max(place.header_rows)}))
            )
        title = f", under “{place.titles[-1][:60]}”" if place.titles else ""
        choices.append(Choice(f"{table.name}, row {place.header_rows[0]}{title}.", options))
    lines = (
        f"  {n}. {c.description}\n     Choose it with: {flags_of(c.options)}"
        for n, c in enumerate(choices, 1)
    )
    return Question("\n".join([f"There are {len(tables)} tables with spawners.", *lines]), choices)


def _is_dataset(source: object) -> bool:
    return "xarray" in sys.modules and isinstance(source, sys.modules["xarray"].Dataset)


def read_brood_table(source: "Source | xr.Dataset", **options: Any) -> "xr.Dataset":
    """Read one stock's brood table, run table or escapements.

    Parameters
    ----------
    source
        A CSV, TSV, xlsx, xls or ods file, a public data set's name, a DataFrame or a Dataset.
    stock, sheet : str, optional
        Which of several to read.
    years : str or (int, int), optional
        The brood years to keep, as "1972-1995".
    layout : {"brood", "run", "escapement"}, optional
        What a row is. By default the headers and the numbers decide.
    columns : dict, optional
        Headers by role, to overrule the usual names: ``{"spawners": "Weir count"}``.
    covariates : list of str, optional
        Headers of covariates of productivity, by brood year.
    line : {"odd", "even"}, optional
        Keep one line of a pink stock.
    return_age : int, optional
        The age at which all fish return, for a table without ages.
    max_missing : float, optional
        The usual share of a brood that its unseen ages may make up before it is left out:
        by default 0.05 in a brood table and 0 in a run table.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not settle it.
    units : str, optional
        What the counts are in, for labels. By default "fish".
    scale : float, optional
        The fish in one unit of every count: 1000 for a table in thousands.
    header_row : int or (int, int), optional
        The row of the header, or its first and last, counted from 1.
    last_row : int, optional
        The last row of the table.
    age_notation : {"total", "european", "gilbert-rich"}, optional
        How the ages in the headers are written.
    missing : list, optional
        Codes that stand for a missing count, such as -99.
    guess : bool, optional
        If False, only the columns in `columns` are used, and no code or unit is inferred.
    reading : path, optional
        A TOML file of these options, as `salmon-bayes inspect --save-reading` writes.

    Returns
    -------
    xarray.Dataset
        `spawners` and `recruits` of the usable broods, by `brood_year`; and `escapement`, with
        any run, harvest and ages, by `year`. The attribute `reading` is the text of a TOML file
        that repeats this reading.

    Raises
    ------
    InputError
        Naming the file, row, column and remedy; or, if the table can be read in several ways,
        the options that choose each.
    """
    data: Any = source
    if _is_dataset(data) and "provenance" in data.attrs and not options:
        return _checked(data)
    reader = open_reader(source, check_options(ReadOptions, options))
    if len(reader.stocks) > 1:
        count, names = len(reader.stocks), some(reader.stocks, 30)
        raise InputError(f"{reader.table.name} holds {count} stocks: {names}. Choose with --stock.")
    return reader.read(reader.stocks[0]).to_dataset()


def read_brood_tables(source: Source, **options: Any) -> "dict[str, xr.Dataset | InputError]":
    """Read every stock of a file, with the options of `read_brood_table`.

    Returns
    -------
    dict
        By stock, its Dataset or the InputError that says why it was refused.
    """
    stocks = open_reader(source, check_options(ReadOptions, options)).each()
    return {name: s.to_dataset() if isinstance(s, Series) else s for name, s in stocks}


def _as_frame(data: "xr.Dataset") -> Any:
    along = "brood_year" if data.sizes.get("brood_year") else "year"
    if "covariates" in data:
        data = data.merge(data["covariates"].to_dataset("covariate"))
    flat = [name for name, v in data.data_vars.items() if set(v.dims) - {"stock"} == {along}]
    if not flat:
        raise InputError("The Dataset needs spawners and recruits along a brood_year dimension.")
    return data[flat].to_dataframe().reset_index()


def _checked(data: "xr.Dataset") -> "xr.Dataset":
    """Check again a Dataset that was read before, as it may have been changed since."""
    if not data.sizes.get("brood_year"):
        return data
    counts = np.array([data[name].values for name in ("spawners", "recruits")], dtype=float)
    sound = (np.isfinite(counts) & (counts > 0)).all() and (np.diff(data["brood_year"]) > 0).all()
    if not sound:
        fresh = read_brood_table(_as_frame(data[["spawners", "recruits"]]))
        if not np.array_equal(fresh["brood_year"], data["brood_year"]):
            story = Provenance(left_out=Provenance.of(fresh).left_out)
            return story.attach(data.sel(brood_year=fresh["brood_year"].values))
    return data
