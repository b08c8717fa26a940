"""The command that shows how a file is read."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from salmon_bayes.cli import console, flags
from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.api import ReadOptions, open_reader
from salmon_bayes.io.files import write_new
from salmon_bayes.report import inspection


@flags.command
def inspect(
    file: flags.File,
    reading: ReadOptions,
    csv: Annotated[bool, Option("--csv", help="Print only the usable broods, as CSV.")] = False,
    save_reading: Annotated[
        Path | None, Option(metavar="FILE.toml", help="Write the whole reading, for --reading.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace an earlier saved reading.")] = False,
) -> None:
    """Print the account of a file, or its broods."""
    if force and not save_reading:
        raise InputError("--force replaces a saved reading. Add --save-reading, or leave it out.")
    reader = open_reader(file, reading)
    stocks = dict(reader.each())
    if not reader.stated:
        raise InputError(inspection.refusals(stocks))
    if save_reading:
        write_new(save_reading, reader.saved().encode(), force=force)
        print(f"The reading is in {save_reading}.", file=sys.stderr)
    if csv:
        console.print_data(inspection.broods_csv(stocks))
        print(inspection.cautions(stocks), end="", file=sys.stderr)
    else:
        print(inspection.account(stocks))
    fault = inspection.nothing_usable(stocks)
    if fault:
        raise InputError(fault)
