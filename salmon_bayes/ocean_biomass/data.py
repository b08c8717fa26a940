"""Returns, releases, tows, samples and composition as one validated Dataset."""

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source
from salmon_bayes.ocean_biomass import paper, survey
from salmon_bayes.ocean_biomass.closure import close
from salmon_bayes.ocean_biomass.equations import at_sea
from salmon_bayes.ocean_biomass.options import SurveyOptions
from salmon_bayes.ocean_biomass.returns import read_releases, read_returns
from salmon_bayes.ocean_biomass.shares import read_shares
from salmon_bayes.ocean_biomass.survey import LENGTHS
from salmon_bayes.ocean_biomass.weights import read_line
from salmon_bayes.options import keywords

# Length classes reach this many SDs beyond every age, so that eq. 4 loses no fish.
_REACH = 6


@keywords
def read_data(
    returns: Source | xr.Dataset,
    tows: Source,
    samples: Source,
    composition: Source | Fit,
    releases: Source | None = None,
    *,
    settings: SurveyOptions,
) -> xr.Dataset:
    """Read a survey of immature salmon, and the later returns of one group of them.

    Every `age` is winters at sea, written 3; or winters in fresh water and at sea, as 0.3 or 1.2.

    Parameters
    ----------
    returns
        `year`, `age` and `returns` of the known group, or `year` and a column an age; or a
        Dataset from `read_brood_table`.
    tows
        `year`, `tow`, `catch`, and perhaps `swept_area_km2`.
    samples
        `year`, `tow`, `age` and `length`, and perhaps `weight` (g), `count` or `maturity`.
    composition
        `year`, `age`, `group`, `mean` and `sd`; or a fit from `composition.fit`.
    releases
        `brood_year` and `releases` of the known group, for early mortality.
    """
    hauls, of_tows = survey.read_tows(tows, settings)
    fish, hauls, of_fish = survey.read_samples(samples, hauls, settings)
    returned = read_returns(returns, settings.freshwater_age)
    history = returned.by_cohort
    of_returns = returned.provenance
    in_lake = returned.freshwater_age
    years = np.unique(hauls["year"])
    ages = history.columns.to_numpy() - 1
    youngest = {
        cohort: int(years[years > cohort].min() - cohort)
        for cohort in np.unique(years[:, None] - ages).tolist()
    }
    cohorts, of_closure = close(history, youngest, settings.max_missing, in_lake)
    _refuse_fish_that_never_return(fish, cohorts)
    shares, of_shares = read_shares(composition, years, ages, settings.known_group)
    line, of_line = read_line(fish, years, settings)
    lengths, of_lengths = _length_classes(fish, len(hauls), ages, settings)
    provenance = of_returns + of_tows + of_fish + of_shares + of_closure + of_line + of_lengths

    by_year = history.stack().dropna().rename("fish").reset_index()
    by_year["return_year"] = by_year["entry_year"] + by_year["age"]
    table = by_year.pivot(index="return_year", columns="age", values="fish")
    data = xr.merge([shares, cohorts, line, lengths], join="exact").assign(
        returns_by_year=(
            ("return_year", "return_age"),
            table.reindex(columns=history.columns).to_numpy(),
            {"units": "fish"},
        ),
        catch=("tow", hauls["catch"].to_numpy(), {"units": "fish"}),
        swept_area=("tow", hauls["swept"].to_numpy(float), {"units": "km²"}),
        total_area=((), settings.total_area_km2, {"units": "km²"}),
    )
    data = data.assign_coords(
        return_year=table.index.to_numpy(),
        year_of=("tow", hauls["year"].to_numpy()),
        tow_name=("tow", hauls["tow"].tolist()),
    )
    if in_lake:
        data["freshwater_age"] = in_lake
    if releases is not None:
        fry, of_releases = read_releases(releases, returned)
        data["releases"] = ("entry_year", fry.reindex(list(youngest)).to_numpy(), {"units": "fish"})
        provenance += of_releases + _check_releases(data)
    empty = hauls["where"][hauls["catch"] == 0]
    data.attrs = {"known_group": settings.known_group, "first_empty_tow": "".join(empty[:1])}
    if isinstance(composition, Fit):
        failed = composition.diagnostics.with_status("fail")
        data.attrs["composition_faults"] = " ".join(check.finding for check in failed)
    return provenance.attach(data)


def expected_returns(data: xr.Dataset) -> np.ndarray:
    """Each cohort's returns, with those still to come at their predicted means."""
    return (data["returns"].fillna(0) + data["predicted_returns"]).values


def cohort_of(data: xr.Dataset) -> np.ndarray:
    """The position among the cohorts of each survey year and age."""
    return np.searchsorted(data["entry_year"], data["year"].values[:, None] - data["age"].values)


def brood_years(data: xr.Dataset) -> np.ndarray:
    """The brood year of each cohort, or of most of its fish."""
    return data["entry_year"].values - 1 - int(data.get("freshwater_age", 0))


def can_reach_age_1(data: xr.Dataset) -> np.ndarray:
    """Say which cohorts have releases, and returns at every age, known or predicted."""
    if "releases" not in data:
        return np.zeros(data.sizes["entry_year"], bool)
    first = data["year"].where(data["year"] > data["entry_year"]).min("year") - data["entry_year"]
    unknown = (data["returns"].isnull() & (data["return_age"] <= first)).any("return_age")
    return (~unknown & data["releases"].notnull()).values & expected_returns(data).any(axis=1)


def _check_releases(data: xr.Dataset) -> Provenance:
    over = data["returns"].sum("return_age") >= data["releases"]
    if over.any():
        raise InputError(
            f"More fish of brood year {brood_years(data)[over.values][0]} returned than were "
            "released. Give both as numbers of fish."
        )
    usable = can_reach_age_1(data)
    if usable.all():
        return Provenance()
    broods = ", ".join(map(str, brood_years(data)[~usable]))
    message = f"Brood year {broods} lacks releases or young returns, and so an early mortality."
    return Provenance(notes=(message,)) if usable.any() else Provenance(warnings=(message,))


def _refuse_fish_that_never_return(fish: pd.DataFrame, cohorts: xr.Dataset) -> None:
    oldest = cohorts.sizes["return_age"]
    alive = at_sea(expected_returns(cohorts), np.zeros(oldest)) > 0
    for year, age, where in fish.drop_duplicates(["year", "age"])[["year", "age", "where"]].values:
        if age > oldest or not alive[np.searchsorted(cohorts["entry_year"], year - age), age - 1]:
            raise InputError(
                f"{where}: a fish of age {age} was at sea in {year}, but none of its cohort "
                "returned at a greater age, so the model cannot hold it. Add those returns, or "
                "remove such fish from the samples and the catch."
            )


def _length_classes(
    fish: pd.DataFrame, tows: int, ages: np.ndarray, options: SurveyOptions
) -> tuple[xr.Dataset, Provenance]:
    provenance = Provenance()
    if options.length_at_age is None:
        printed = paper.table_2("length")
        mean, sd = printed.loc[np.minimum(ages, printed.index.max())].to_numpy(float).T
        assumed = "Lengths at age have the priors of Bering Sea chum; length_at_age gives others."
        credit = f"Priors and constants: Table 2 of {paper.CITATION}."
        provenance = Provenance(notes=(assumed,), credits=(credit,))
    else:
        absent = sorted(set(ages) - set(options.length_at_age))
        if absent:
            raise InputError(f"length_at_age lacks age {absent[0]}. Give ages 1 to {ages[-1]}.")
        mean, sd = np.array([options.length_at_age[age] for age in ages]).T
        if mean.min() < LENGTHS[0] or (sd >= mean).any():
            raise InputError("Give length_at_age in mm, as a mean and then an SD for each age.")
    usual = fish.groupby(["year", "age"])["length"].transform("median")
    odd = fish[np.abs(fish["length"] - usual) > _REACH * sd[fish["age"] - 1]]
    if odd.size:
        far = (
            f"{len(odd):,} lengths are far from the rest of their age, and sway the fit. Check "
            f"them; the first is {odd['length'].iloc[0]:g} mm ({odd['where'].iloc[0]})."
        )
        provenance += Provenance(warnings=(far,))
    width = options.class_width_mm
    first = int(
        max(min((mean - _REACH * sd).min(), fish["length"].min() - 2 * sd.max()), 0) // width
    )
    last = int(max((mean + _REACH * sd).max(), fish["length"].max() + 2 * sd.max()) // width)
    counts = np.zeros((tows, ages.size, last - first + 1), np.int32)
    position = (fish["length"] // width).astype(int) - first
    np.add.at(counts, (fish["haul"], fish["age"] - 1, position), fish["count"])
    found = {
        "sampled": (("tow", "age", "length"), counts, {"units": "fish"}),
        "prior_length": ("age", mean, {"units": "mm"}),
        "prior_length_sd": ("age", sd, {"units": "mm"}),
        "class_width": ((), float(width), {"units": "mm"}),
    }
    return xr.Dataset(
        found, {"age": ages, "length": (np.arange(first, last + 1) + 0.5) * width}
    ), provenance


def sampled_by_year(data: xr.Dataset) -> xr.DataArray:
    """The fish sampled by year, age and length class."""
    return data["sampled"].groupby("year_of").sum().rename(year_of="year").transpose("year", ...)


def check_survey(data: xr.Dataset, catch: str) -> None:
    """Refuse data that the model, with this kind of `catch`, cannot take."""
    if not isinstance(data, xr.Dataset) or "sampled" not in data:
        raise InputError("Give the Dataset that ocean_biomass.read_data or simulate returns.")
    empty = int((data["catch"] == 0).sum())
    if catch == "lognormal" and empty:
        raise InputError(
            f"{data.attrs.get('first_empty_tow') or 'The survey'}: the tow is empty ({empty} of "
            f"{data.sizes['tow']} are), and a lognormal catch cannot be 0. Keep such tows, and "
            'use catch = "negative-binomial" under [model].'
        )
