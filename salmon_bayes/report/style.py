"""One look for every figure: colours for colour-blind readers, and no math markup."""

import io
from collections.abc import Callable
from functools import cache, wraps
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure

# Matplotlib takes most of a second to import, so it waits until something is drawn.
type Axes = matplotlib.axes.Axes
type Figure = matplotlib.figure.Figure

# Okabe and Ito's palette.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442"),
)
GREY, INK = "#8A8A8A", "#222222"
WIDTH = 7.5
_QUICK_PNG = {"compress_level": 3}

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "savefig.dpi": 140,
    "savefig.format": "png",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


def _in_style() -> Any:
    import matplotlib

    return matplotlib.rc_context(_STYLE)


@cache
def _figure_class() -> Any:
    import matplotlib.figure

    class StyledFigure(matplotlib.figure.Figure):
        """A figure that keeps the style when saved, and shows in Jupyter without pyplot."""

        def savefig(self, *args: Any, **kwargs: Any) -> None:
            with _in_style():
                super().savefig(*args, **kwargs)

        def _repr_png_(self) -> bytes:
            return png(self, dpi=90)

    return StyledFigure


def _plain(value: float, _: int) -> str:
    return f"{value:,.10g}"


def png(figure: Figure, dpi: int | None = None) -> bytes:
    """Draw a figure as PNG."""
    buffer = io.BytesIO()
    layout = figure.get_layout_engine()
    with _in_style():  # Left to `savefig`, the layout would cost a second drawing of everything.
        figure.set_dpi(dpi or _STYLE["savefig.dpi"])
        if layout is not None:
            layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(buffer, dpi="figure", metadata={"Software": None}, pil_kwargs=_QUICK_PNG)
        figure.set_layout_engine(layout)
    return buffer.getvalue()


def styled[**P](plot: Callable[P, Figure]) -> Callable[P, Figure]:
    """Run a plotting function in the package's style, leaving the user's own untouched."""

    @wraps(plot)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with _in_style():
            return plot(*args, **kwargs)

    return wrapper


def subplots(rows: int = 1, columns: int = 1, height: float = 3.8, **kw: Any) -> tuple[Figure, Any]:
    """Make a figure of the report's width, and its axes."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure = _figure_class()(figsize=(WIDTH, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure, figure.subplots(rows, columns, **kw)


def panels(count: int, columns: int = 3, height: float = 2.0, **kw: Any) -> tuple[Figure, Any]:
    """Make `count` axes in a grid, as a flat list. `height` is that of one row."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure, grid = subplots(rows, columns, height * rows + 0.3, squeeze=False, **kw)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def legend(figure: Figure, axes: Axes, columns: int = 3) -> None:
    """Put the legend of `axes` above the figure, where it hides nothing."""
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def thousands(*axis: Any, ticks: int = 6) -> None:
    """Write ticks with thousands separators."""
    from matplotlib.ticker import MaxNLocator

    for one in axis:
        one.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
        one.set_major_formatter(_plain)


def log_scale(axes: Axes, which: str = "y") -> None:
    """Make an axis logarithmic, with plain numbers as ticks. Call it after plotting."""
    from matplotlib.ticker import LogLocator

    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=9))
    axis.set_major_formatter(_plain)
    axis.set_minor_formatter("")


def whole_years(axes: Axes) -> None:
    """Keep the ticks of a time axis on whole years."""
    from matplotlib.ticker import MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def band(
    axes: Axes, x: ArrayLike, draws: Any, colour: str = BLUE, label: str | None = None
) -> np.ndarray:
    """Draw the median and 95% band of draws (draw by x), and return the three lines."""
    lines = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    axes.fill_between(x, lines[0], lines[2], color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, lines[1], color=colour, linewidth=1.8, label=label)
    return lines


def whiskers(
    axes: Axes, x: ArrayLike, draws: Any, colour: str = BLUE, label: str | None = None
) -> np.ndarray:
    """Draw the median and 95% interval of draws (draw by x) as points with bars."""
    lines = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    axes.vlines(x, lines[0], lines[2], color=colour, alpha=0.5, linewidth=1.2)
    axes.plot(x, lines[1], "o", color=colour, markersize=3.5, label=label)
    return lines


def label_points(axes: Axes, x: np.ndarray, y: np.ndarray, labels: ArrayLike) -> None:
    """Label points, leaving out any label that would cover another. Set the limits first."""
    points = axes.transLimits.transform(np.column_stack([x, y]))
    width, height = 0.046, 0.036  # Of a four-digit label, as shares of a full-size plot.
    placed = np.empty((0, 2))
    for point, label in zip(points, np.asarray(labels), strict=True):
        for across, up in ((0.65, 0), (-0.65, 0), (0, 0.8), (0, -0.9)):
            centre = point + np.array([across * width, up * height])
            clear = not (np.abs(placed - centre) < (width, height)).all(axis=1).any()
            free = not (np.abs(points - centre) < (0.6 * width, 0.6 * height)).all(axis=1).any()
            if clear and free and (np.abs(centre - 0.5) < 0.48).all():
                placed = np.vstack([placed, centre])
                text = {"ha": "center", "va": "center", "fontsize": 7, "color": "#555555"}
                axes.text(
                    centre[0],
                    centre[1],
                    str(label),
                    text,
                    transform=axes.transAxes,
                    in_layout=False,
                )
                break
