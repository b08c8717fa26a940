"""Figures of a goal review. Each returns a Matplotlib figure."""

import numpy as np

from salmon_bayes.inference.fit import Fit
from salmon_bayes.report import style
from salmon_bayes.report.style import Figure
from salmon_bayes.report.text import number, percent
from salmon_bayes.stock_recruit.data import units_of
from salmon_bayes.stock_recruit.goals.axes import LINES, mark_goals, spawners_label
from salmon_bayes.stock_recruit.goals.history import by_year, goal_history
from salmon_bayes.stock_recruit.goals.options import parse_target
from salmon_bayes.stock_recruit.goals.percentile import risk_profile, risks
from salmon_bayes.stock_recruit.goals.previous import both
from salmon_bayes.stock_recruit.goals.profiles import LEVELS, profiles_of
from salmon_bayes.stock_recruit.goals.ranges import advise
from salmon_bayes.stock_recruit.goals.targets import target_profiles
from salmon_bayes.stock_recruit.goals.trial import Trial
from salmon_bayes.stock_recruit.goals.verdict import goals_in_view


@style.styled
def history(fit: Fit) -> Figure:
    """Draw each year's escapement against the goal of that year."""
    table = by_year(fit).set_index("year")
    table["outcome"] = goal_history(fit).set_index("year")["outcome"]
    figure, axes = style.subplots(height=3.4)
    for rows, colour, hatch, label in (
        (table["outcome"].isna(), "#C8C8C8", None, "No goal"),
        (table["outcome"].isin(["within", "above"]), style.SKY, None, "Lower bound met"),
        (table["outcome"] == "below", style.RED, "////", "Below the goal"),
    ):
        counts = table.loc[rows, "escapement"].dropna()
        if len(counts):
            axes.bar(counts.index, counts, 0.75, color=colour, hatch=hatch, lw=0, label=label)
    step = np.diff(table.index).min(initial=2)
    edges = np.append(table.index, table.index[-1] + step) - step / 2
    for end, line in (("lower", "-"), ("upper", "--")):
        if table[end].notna().any():
            how = {"color": style.INK, "linestyle": line, "linewidth": 1.3, "baseline": None}
            axes.stairs(table[end], edges, label=f"{end.capitalize()} bound", **how)
    axes.set(xlabel="Year", ylabel=spawners_label(fit), ylim=(0, None))
    style.thousands(axes.yaxis)
    style.whole_years(axes)
    style.legend(figure, axes, 5)
    return figure


@style.styled
def old_and_new(fit: Fit) -> Figure:
    """Draw each analysis's yield profiles, read off at the bounds of the current goal."""
    sides = both(fit)
    goals = goals_in_view(fit)
    bounds = np.array([end for _, goal in goals[:1] for end in goal if np.isfinite(end)])
    top = max(advise(fit).profiles["spawners"].max(), 1.1 * bounds.max(initial=0))
    spawners = np.linspace(0, top, 150)
    figure, panels = style.panels(len(sides), 1, 2.5, sharex=True)
    for axes, (side, analysis) in zip(panels, sides.items(), strict=True):
        assert analysis.curves
        colour = style.BLUE if side == "updated" else style.ORANGE
        table = profiles_of(analysis.curves, spawners)
        for level in LEVELS[::-1]:
            shares = table[f"optimal_yield_{level}"]
            label = f"{level}% of MSY"
            axes.plot(spawners, shares, LINES[level], color=colour, label=label)
        chances = profiles_of(analysis.curves, bounds)["optimal_yield_90"]
        axes.plot(bounds, chances, "o", color=style.INK, markersize=4, clip_on=False)
        for point in zip(bounds, chances, strict=True):
            box = {"facecolor": "white", "linewidth": 0, "pad": 1, "alpha": 0.85}
            shift = 6, -12 if point[1] > 0.5 else 6
            axes.annotate(percent(point[1]), point, shift, textcoords="offset points", bbox=box)
        mark_goals(axes, fit, top)
        axes.set(title=f"{side.capitalize()} analysis", ylabel="Probability", ylim=(0, 1.02))
        axes.label_outer()
    style.legend(figure, panels[-1], 3)
    return figure


@style.styled
def targets(fit: Fit) -> Figure:
    """Draw the chance of reaching each target, in the long term and in one year."""
    table = target_profiles(fit)
    figure, panels = style.panels(len(parts := table.groupby("target", sort=False)), 1, 2.0)
    for axes, (target, rows) in zip(panels, parts, strict=True):
        axes.plot(rows["spawners"], rows["long_term"], color=style.BLUE, label="In the long term")
        axes.plot(rows["spawners"], rows["annual"], "--", color=style.RED, label="From one brood")
        mark_goals(axes, fit, rows["spawners"].max())
        title = f"Target: {parse_target(str(target)).in_words(units_of(fit.data))}"
        axes.set(title=title, ylabel="Probability", ylim=(0, 1.02))
        axes.grid(axis="y", color="#E6E6E6")
        axes.label_outer()
    style.legend(figure, panels[0], 3)
    return figure


@style.styled
def risk(fit: Fit, goal: tuple[float, float] | None = None) -> Figure:
    """Draw both risks against the lower bound, marking that of any goal."""
    table = risk_profile(fit)
    model = risks(fit)
    assert model
    figure, axes = style.subplots(height=3.4)
    bounds = table["threshold"]
    equal = model.crossing
    axes.plot(bounds, table["unneeded_action"], color=style.BLUE, label="Unneeded action")
    axes.plot(bounds, table["mistaken_inaction"], "--", color=style.RED, label="Mistaken inaction")
    label = f"Equal at {number(equal)}"
    axes.plot(equal, model.unneeded_action(equal), "o", color=style.INK, label=label, clip_on=False)
    axes.set(xlabel=f"Lower bound: {spawners_label(fit).lower()}", ylabel="Probability")
    if goal:
        axes.axvline(goal[0], color=style.PURPLE, linewidth=2, label="This goal")
    axes.set(xlim=(0, bounds.max()), ylim=(0, 1.02))
    axes.grid(axis="y", color="#E6E6E6")
    style.thousands(axes.xaxis)
    style.legend(figure, axes, 4)
    return figure


@style.styled
def tried(fit: Fit, trial: Trial) -> Figure:
    """Draw the profiles of a trial. Its margins are fixed, which halves the time to draw it."""
    figure, axes = style.subplots(height=3.3)
    figure.set_layout_engine(None)
    figure.subplots_adjust(0.08, 0.14, 0.96, 0.9)
    table = trial.profiles
    level = f"{trial.level:g}% of"
    axes.axvspan(*trial.goal, color=style.PURPLE, alpha=0.22, linewidth=0, label="This goal")
    for kind, colour, line, label in (
        ("optimal_yield", style.BLUE, "-", f"{level} MSY"),
        ("overfishing", style.RED, "--", "Overfishing"),
        ("optimal_recruitment", style.GREEN, "-.", f"{level} the most recruits"),
    ):
        axes.plot(table["spawners"], table[kind], line, color=colour, label=label)
    axes.axhline(trial.probability, color=style.GREY, linewidth=1, linestyle=":")
    axes.set(xlabel=spawners_label(fit), xlim=(0, table["spawners"].max()))
    axes.set(ylabel="Probability", ylim=(0, 1.02))
    style.thousands(axes.xaxis)
    figure.legend(*axes.get_legend_handles_labels(), loc="upper center", ncols=4)
    return figure
