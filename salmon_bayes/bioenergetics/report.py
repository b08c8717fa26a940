"""The bioenergetics report."""

from functools import partial

import numpy as np
import pandas as pd

from salmon_bayes.bioenergetics import cases, plots
from salmon_bayes.bioenergetics.cohorts import counted
from salmon_bayes.bioenergetics.conditions import species_of
from salmon_bayes.bioenergetics.surveys import layers_of
from salmon_bayes.bioenergetics.uncertainty import chances, drivers, what_if
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE, interval
from salmon_bayes.report.blocks import INTERVAL_COLUMNS, Block, Document, Figure, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import count, estimate, percent


def consumption_report(fit: Fit) -> Document:
    """Lay out the report."""
    posterior = fit.posterior
    surveyed = "survey" in fit.data.dims
    day = fit.data["day"].values
    hatcheries = bool((fit.data["origin"] == "hatchery").any())
    share = estimate(100 * posterior["hatchery_consumption"] / posterior["total_consumption"], 2)
    answer = (
        f"From day {day[0]} to day {day[-1]} the juveniles eat "
        f"{estimate(posterior['total_consumption'], 2)} tonnes of zooplankton"
        + (f"; hatchery fish take {share} percent of it." if hatcheries else ".")
    )
    sections = [_season(fit)]
    lead = []
    if surveyed:
        upper = chances(fit).groupby("survey", sort=False).head(1)
        answer += (
            f" The probability that they eat less than {fit.options['threshold']:g}% of the "
            f"{_layer(fit)}'s standing crop in a day is "
            + ", ".join(f"{percent(r.probability)} in {r.survey}" for r in upper.itertuples())
            + "."
        )
        lead = _lead(fit)
        sections.append(_surveys(fit))
    constants = pd.DataFrame(species_of(fit.data).items(), columns=["constant", "value"])
    listed = ", ".join(f"{n} {count(v)}" for n, v in constants.to_numpy() if np.isfinite(v))
    inputs = fit.data[["origin", "entry_day", "entry_weight", "released", "survival"]]
    headings = {"stock": "Stock", "origin": "Origin", "entry_day": "Entry day"}
    headings |= {"entry_weight": "Weight (g)", "released": "Released", "survival": "To age 3"}
    return compose(
        fit,
        title=f"Zooplankton eaten: {fit.title}",
        answer=answer,
        notices=[
            f"Mortality, {'' if counted(fit.data).all() else 'the wild share, '}prey energy"
            f"{', catchability' * surveyed} and physiology are assumed: "
            "the data say little about them, so their priors set much of each interval."
        ],
        lead=lead,
        sections=[*sections, _uncertainty(fit), *([_releases(fit)] if hatcheries else [])],
        data=[
            Table(
                "stocks",
                inputs.to_dataframe().reset_index(),
                "The stocks.",
                headings,
                dict.fromkeys(("entry_weight", "released", "survival"), count),
            )
        ],
        model=[f"The species' constants: {listed}.", Table("constants", constants, columns={})],
        methods=_methods(fit),
    )


def _layer(fit: Fit) -> str:
    """Name the layer of zooplankton that the answer is about: the upper, if it was surveyed."""
    return plots.LAYER_NAMES[layers_of(fit.data)[0]].lower()


def _lead(fit: Fit) -> list[Block]:
    below = f"Below {fit.options['threshold']:g}%"
    columns = {"survey": "Survey", "layer": "Layer"} | INTERVAL_COLUMNS
    columns |= {"probability": below, "probability_full_catch": "Same, catchability 1"}
    return [
        Figure(
            "share_eaten",
            partial(plots.share_eaten, fit),
            "The share of the standing crop eaten in a day, with 95% intervals (the paper's "
            "figure 6b).",
        ),
        Table(
            "share_eaten",
            chances(fit).sort_values("layer", ascending=False, kind="stable"),
            "Percentage of the standing crop eaten in a day, and the probability that it is below "
            "the threshold. The last column takes the trawl to catch every fish, like the paper.",
            columns,
            {"layer": plots.LAYER_NAMES.__getitem__}
            | dict.fromkeys(("probability", "probability_full_catch"), percent),
        ),
    ]


def _season(fit: Fit) -> Section:
    posterior = fit.posterior
    points = cases.point_table(fit)
    named = posterior.assign_coords(period=plots.period_names(fit.data))
    by_period = interval(named["consumption"]).assign(
        p_q50=named["p"].median(SAMPLE).values.ravel(),
        weight_q50=named["weight"].median(SAMPLE).values.ravel(),
        observed_weight=fit.data["weight"].values.ravel(),
    )
    by_stock = interval(posterior["consumption"].sum("period")).assign(
        fry_q50=posterior["fry"].median(SAMPLE).values / 1e6,
        littoral_rate_q50=posterior["littoral_rate"].median(SAMPLE).values,
    )
    unedited = " of the unedited model" if fit.script else ""
    case_columns = {"littoral_mortality": "Littoral mortality", "regime": "Temperatures"}
    case_columns |= {"wild_fry": "Wild fry", "wild_consumption": "Wild (t)"}
    case_columns |= {"hatchery_consumption": "Hatchery (t)", "total_consumption": "All (t)"}
    return Section(
        "The season's consumption",
        [
            Table(
                "consumption_by_stock",
                by_stock,
                "Tonnes eaten, with 95% intervals; and median fry and daily littoral mortality.",
                {"stock": "Stock"}
                | INTERVAL_COLUMNS
                | {"fry_q50": "Fry (millions)", "littoral_rate_q50": "Littoral mortality"},
            ),
            Figure(
                "season",
                partial(plots.season, fit, points),
                f"Point estimates{unedited} in each case (the paper's figure 3), and the "
                "posterior median "
                f"with its 95% interval, at the '{fit.options['regime']}' temperatures.",
            ),
            Table(
                "cases",
                points,
                f"Point estimates{unedited}, with every input taken as exact.",
                case_columns,
            ),
            *(f"A case could not be run. {note}" for note in points["note"].unique() if note),
            Figure(
                "cohorts",
                partial(plots.cohorts, fit),
                "Numbers and biomass, with 95% intervals for all but littoral mortality (the "
                "paper's figure 2).",
            ),
            Figure(
                "periods",
                partial(plots.periods, fit),
                "Consumption by period, with 95% intervals (the paper's figure 4).",
            ),
            Figure(
                "stocks",
                partial(plots.stocks, fit),
                "Ration and consumption by stock, with 95% intervals (the paper's figure 5).",
            ),
            Table(
                "consumption_by_period",
                by_period,
                "Tonnes eaten, with 95% intervals; the median ration; and each final weight.",
                {"period": "Days", "stock": "Stock"}
                | INTERVAL_COLUMNS
                | {"p_q50": "p", "weight_q50": "Fitted (g)", "observed_weight": "Observed (g)"},
            ),
        ],
    )


def _surveys(fit: Fit) -> Section:
    return Section(
        "Daily consumption and the standing crop",
        [
            Figure(
                "standing_crop",
                partial(plots.standing_crop, fit),
                "Zooplankton and fish, with 95% intervals (the paper's figure 6a). Density allows "
                "for the fish that the trawl misses.",
            ),
            Figure(
                "daily",
                partial(plots.daily, fit),
                "Daily consumption by stock, with 95% intervals (the paper's figure 7). Unmarked "
                "hatchery fish count as wild.",
            ),
            Table(
                "daily_consumption",
                interval(fit.posterior["daily_consumption"]),
                "All stocks, in g/km² a day, with 95% intervals.",
                {"survey": "Survey"} | INTERVAL_COLUMNS,
            ),
            Table("daily_by_stock", interval(fit.posterior["daily_by_group"]), columns={}),
        ],
    )


def _uncertainty(fit: Fit) -> Section:
    caption = (
        "How much of each result's uncertainty, on the log scale, would go if one input were known."
    ) + (f" Shares eaten are those of the {_layer(fit)}." if "survey" in fit.data.dims else "")
    figure = Figure("drivers", partial(plots.drivers, fit), caption)
    return Section(
        "What drives the uncertainty", [figure, Table("drivers", drivers(fit), columns={})]
    )


def _releases(fit: Fit) -> Section:
    rows = []
    columns = {"releases": "Releases ×"} | INTERVAL_COLUMNS
    for factor in fit.options["releases"]:
        found = what_if(fit, factor)
        row = interval(found["total_consumption"]).assign(releases=factor)
        for survey in found["survey"].values if "survey" in found.dims else ():
            eaten = found["percent_eaten"].sel(survey=survey).isel(layer=0)
            row[f"probability_{survey}"] = float((eaten < fit.options["threshold"]).mean())
            columns[f"probability_{survey}"] = survey
        rows.append(row)
    months = [name for name in columns if name.startswith("probability_")]
    caption = "Tonnes eaten in the season, with 95% intervals" + (
        f", and the probability of less than {fit.options['threshold']:g}% of the "
        f"{_layer(fit)}'s crop a day."
        if months
        else "."
    )
    formats = {"releases": count} | dict.fromkeys(months, percent)
    return Section(
        "If hatcheries released more or fewer",
        [
            "Wild numbers, growth and survival stay as fitted, for the model has no density "
            "dependence. In the surveys, only marked hatchery stocks change.",
            Table("releases", pd.concat(rows)[list(columns)], caption, columns, formats),
        ],
    )


def _methods(fit: Fit) -> str:
    data = fit.data
    surveys = (
        " Trawl catches and zooplankton had Student's t errors on the log scale, from their "
        "standard errors and numbers of hauls, and stock shares were multinomial."
    )
    return (
        "Consumption was estimated with the Wisconsin bioenergetics model (Hanson et al. 1997) in "
        f"daily steps, for {data.sizes['stock']} stocks with a constant ration from each of a "
        "stock's mean weights to the next. Those weights had lognormal errors. Numbers "
        "followed the cohort reconstruction of Orsi et al. (2004): stocks differ only in littoral "
        f"mortality, to day {int(data['littoral_end'])}"
        + ("." if counted(data).all() else ", and wild fry follow from the wild share of the run.")
        + surveys * ("survey" in data.dims)
    )
