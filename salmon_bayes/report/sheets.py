"""A fit's input and draws as flat tables, for a workbook."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import elements
from salmon_bayes.report.blocks import Table

MOST_CELLS = 500_000
_MOST_COLUMNS = 16_000


def data_sheets(data: xr.Dataset) -> Iterator[Table]:
    """A table for each set of variables that have the same dimensions. The first is `data`."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, variable in data.items():
        if variable.size:
            groups.setdefault(tuple(map(str, variable.dims)), []).append(str(name))
    for place, dims in enumerate(sorted(groups, key=lambda dims: not dims)):
        part = data[groups[dims]]
        frame = (part if dims else part.expand_dims("row")).to_dataframe()
        frame = frame.dropna(how="all", subset=groups[dims]).reset_index(drop=not dims)
        labels = [name for name in frame if name not in groups[dims]]
        caption = f"The data as read{', by ' if dims else ''}{' and '.join(dims)}."
        if len(frame) > (most := MOST_CELLS // frame.shape[1]):
            caption += f" Only the first {most:,} of {len(frame):,} rows; all are in fit.nc."
        name = "_".join(["data", *dims * bool(place)]) if dims or not place else "data_constants"
        yield Table(name, frame[[*labels, *groups[dims]]][:most], caption.replace("_", " "))


def draws_sheet(fit: Fit) -> Iterator[Table]:
    """The draws of each quantity in the summary, if any, thinned if there are very many."""
    if not fit.quantities:
        return
    posterior = fit.posterior
    found = [pair for name in fit.quantities for pair in elements(posterior[name])]
    chains = posterior.sizes["chain"]
    draws = posterior.sizes["draw"]
    shown = found[:_MOST_COLUMNS]
    step = max(1, math.ceil(chains * draws * len(shown) / MOST_CELLS))
    chain, draw = np.indices((chains, draws))
    columns = [("chain", chain), ("draw", draw), *shown]
    frame = pd.DataFrame({name: values[:, ::step].ravel() for name, values in columns})
    caption = "The draws of each quantity in the summary."
    if step > 1 or len(shown) < len(found):
        caption += (
            f" This sheet has {len(frame):,} of {chains * draws:,} draws, evenly spaced, of "
            f"{len(shown):,} of {len(found):,} quantities. All are in fit.nc."
        )
    yield Table("draws", frame, caption)
