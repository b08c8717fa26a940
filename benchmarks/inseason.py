"""Score the in-season projections, and the filling of missed days, on three public data sets.

    python -m benchmarks.inseason

The data are downloaded, unless SALMON_BAYES_DATA names a folder that holds them.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

import salmon_bayes as sb
from salmon_bayes.inseason.dates import date_of

SPECIES = ("Chinook", "Chum", "Coho", "Sockeye")
WEEK = 7


def past(source: str, date: str, **options: object) -> pd.DataFrame:
    """The projections on this date of the years before it."""
    return sb.inseason.retrospective(sb.inseason.fit(source, date=date, seed=1, **options))


def bonneville() -> Iterator[pd.DataFrame]:
    """Spring Chinook of 2010-2024, with last year's jacks and without."""
    reading = {"where": {"season": "spring"}, "columns": {"count": "AdultChinook"}}
    for name, covariates in (("Bonneville", ["JackChinook"]), ("Bonneville, no jacks", [])):
        for day in ("04-15", "04-25", "05-05", "05-15"):
            rows = past(
                "bonneville_chinook_counts", f"2025-{day}", covariates=covariates, **reading
            )
            yield rows.assign(data=name, date=day)


def kuskokwim() -> Iterator[pd.DataFrame]:
    """Chinook of 1995-2017, from the test fishery."""
    options = {"totals": "dataset:kuskokwim_total_runs", "index_break": 2008, "scored_years": 23}
    for day in ("06-10", "06-24", "07-15"):
        rows = past("kuskokwim_test_fishery", f"2018-{day}", **options)
        yield rows.assign(data="Kuskokwim", date=day)


def weir(species: str) -> xr.Dataset:
    """The Kogrukluk weir's own counts to 2017, without ADF&G's estimates."""
    source = "kogrukluk_weir_counts"
    return sb.inseason.read_counts(source, species=species, estimates="refill", date="2018-01-01")


def kogrukluk() -> Iterator[pd.DataFrame]:
    """The last 15 well-counted years, when a quarter, half and three quarters have usually come."""
    for species in SPECIES:
        passed = weir(species)["count"].mean("year").cumsum("day")
        for share in (0.25, 0.5, 0.75):
            day = int(passed["day"][passed >= share * passed[-1]][0])
            options = {"species": species, "estimates": "refill"}
            rows = past("kogrukluk_weir_counts", date_of(2018, day), **options)
            yield rows.assign(data="Kogrukluk", date=f"{share:.0%}")


def blanked_weeks(data: xr.Dataset, first_year: int, rng: np.random.Generator) -> pd.DataFrame:
    """Blank one counted week in the middle 96% of each year's run, and fill it again."""
    counts = data["count"].values.copy()
    rows = []
    for place in np.flatnonzero(data["year"].values[:-1] >= first_year):
        passed = np.nancumsum(counts[place])
        starts = [
            start
            for start in range(1, len(passed) - WEEK)
            if np.isfinite(counts[place, start - 1 : start + WEEK + 1]).all()
            and 0.02 * passed[-1] < passed[start + WEEK // 2] < 0.98 * passed[-1]
        ]
        if starts:
            start = rng.choice(starts)
            first = date_of(int(data["year"][place]), int(data["day"][start]))
            rows.append({"first": first, "actual": counts[place, start : start + WEEK].sum()})
            counts[place, start : start + WEEK] = np.nan
    fit = sb.inseason.fit(data.assign(count=data["count"].copy(data=counts)), seed=1)
    return sb.inseason.gaps(fit).merge(pd.DataFrame(rows))


def blanked_tails(data: xr.Dataset, first_year: int, share: float) -> pd.DataFrame:
    """Blank the days before a `share` of each year's count had passed, and fill them again."""
    counts = data["count"].values.copy()
    rows = []
    for place in np.flatnonzero(data["year"].values[:-1] >= first_year):
        passed = np.nancumsum(counts[place])
        start = int(np.searchsorted(passed, share * passed[-1]))
        early = counts[place, : start + 1]
        if (
            start
            and np.isfinite(early[np.argmax(early >= 0) :]).all()
            and early[early >= 0][0] < 10
        ):
            last = date_of(int(data["year"][place]), int(data["day"][start - 1]))
            rows.append({"last": last, "actual": passed[start - 1]})
            counts[place, :start] = np.nan
    fit = sb.inseason.fit(data.assign(count=data["count"].copy(data=counts)), seed=1)
    return sb.inseason.gaps(fit).merge(pd.DataFrame(rows))


if __name__ == "__main__":
    every = pd.concat([*bonneville(), *kuskokwim(), *kogrukluk()])
    ratio = every["forecast"] / every["actual"]
    every = every.assign(
        percent_error=100 * (ratio - 1).abs(),
        log_error=np.log(ratio).abs(),
        held=100 * every["actual"].between(every["q5"], every["q95"]),
    )
    for score in ("percent_error", "log_error", "held"):
        print(score, every.pivot_table(score, ["data", "date"], "model").round(2).to_string())
    combined = every.query("model == 'combined' and data != 'Bonneville, no jacks'")
    print(f"The 90% intervals held {combined['held'].mean():.1f}% of {len(combined)} runs.")
    rng = np.random.default_rng(1)
    weeks = pd.concat(blanked_weeks(weir(name), 2003, rng) for name in SPECIES for _ in range(8))
    held = weeks["actual"].between(weeks["q5"], weeks["q95"]).mean()
    print(f"The 90% intervals held {held:.1%} of {len(weeks)} blanked weeks at the Kogrukluk weir.")
    tails = pd.concat(blanked_tails(weir(name), 2003, 0.15) for name in SPECIES)
    held = tails["actual"].between(tails["q5"], tails["q95"]).mean()
    print(f"They held {held:.1%} of {len(tails)} starts of a run, blanked up to 15% of its fish.")
