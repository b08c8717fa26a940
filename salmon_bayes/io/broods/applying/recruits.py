"""Each row's recruits: as a brood table gives them, or from runs sent back to their broods."""

from dataclasses import dataclass, field

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.applying.ages import Ages, middle, read_ages, usual_ratio, usual_shares
from salmon_bayes.io.broods.applying.completeness import incomplete_broods, settled_rows
from salmon_bayes.io.broods.applying.counts import Counts, at_the_ends
from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.readings.reading import quoted
from salmon_bayes.io.provenance import Remark, Topic
from salmon_bayes.io.tables import Table
from salmon_bayes.io.tables.numbers import is_blank


@dataclass(frozen=True)
class Recruits:
    """By row: recruits, and why some broods cannot be used. A run table has series by year too."""

    values: np.ndarray
    faults: dict[int, str] = field(default_factory=dict)
    ages: Ages | None = None
    at_age: np.ndarray | None = None
    annual: dict[str, np.ndarray] = field(default_factory=dict)


def _rule(table: Table, most: float, whole: str) -> None:
    said = (
        f"A brood is left out if the ages that it lacks usually make up more than {most:.0%} of "
        f"a {whole} (--max-missing)."
    )
    table.note(Remark(said, Topic.WHOLE_BROODS))


def summed_ages(counts: Counts, ages: Ages, prefix: str) -> np.ndarray:
    """Give the fish that a block of counts adds up to."""
    first = next(iter(counts.reading.under(prefix).values()))[0]
    if (
        ages.whole
        and counts.reading.scale is None
        and len(ages.values) > 5
        and np.nanstd(ages.totals) < 0.02 * ages.whole
    ):
        raise InputError(
            f"{counts.table.name}: the ages from {quoted(counts.table, [first])} on are shares, "
            "and no column gives their total. Name it with --column recruits=HEADER or run=HEADER."
        )
    return ages.totals * counts.scale(first)


def of_broods(counts: Counts, years: np.ndarray, options: ReadOptions) -> Recruits:
    """Read a brood table's totals, its ages, or both."""
    table = counts.table
    roles = counts.reading.roles
    ages = read_ages(counts)
    annual = {role: counts.of(role) for role in ("run", "harvest") if role in roles}
    stated = counts.of("recruits") if "recruits" in roles else np.full(len(table), np.nan)
    if ages is None:
        if "recruits" in roles:
            no_count = np.logical_or(*at_the_ends(stated)) | ~(
                counts.table.glance(roles["spawners"][0]).values > 0
            )
            failed = (stated == 0) & ~no_count
            _refuse_failures(counts, failed & ~counts.unused, roles["recruits"][0], options)
            rest = np.where(failed, np.nan, stated)
            stated = counts.positive(rest, "recruits", roles["recruits"][0], no_count)
            stated[failed] = 0
        return Recruits(stated, annual=annual)
    recruits, summed = _totals(counts, ages, stated)
    most = 0.05 if options.max_missing is None else options.max_missing
    faults = incomplete_broods(ages, years, recruits, summed, most)
    for row in np.flatnonzero(summed & ages.broken.any(axis=1)).tolist():
        faults.setdefault(row, "a spreadsheet's error hides the returns at one of its ages")
    _rule(table, most, "brood")
    unsummed = np.isnan(recruits) & (ages.values > 0).any(axis=1) & ~counts.unused
    unsummed &= ~at_the_ends(ages.values[:, usual_shares(ages.shares) > 0.02][:, -1:].sum(1))[1]
    unsummed &= ~at_the_ends(recruits)[0] & (not ages.whole)
    rows = [row for row in np.flatnonzero(unsummed).tolist() if row not in faults]
    if rows:
        table.warn(
            f"Row {table.listed(rows)} has returns at age but no total, and was left out. Fill in "
            "the total; or, to add up the ages in every row, give --column recruits=none."
        )
    kept = ~counts.unused
    kept[list(faults)] = False
    unreported = (recruits == 0) & (ages.totals > 0)
    for row in np.flatnonzero(kept & unreported).tolist():
        faults[row] = "its total is 0, though its ages have fish"
        kept[row] = False
    column = (
        roles["recruits"][0]
        if "recruits" in roles
        else next(iter(counts.reading.under("age").values()))[0]
    )
    parents = table.glance(roles["spawners"][0]).values > 0
    _refuse_failures(counts, (recruits == 0) & kept & parents, column, options)
    if not ages.whole and "recruits" in roles:
        _compare_totals(table, recruits, ages.totals, counts.unused)
    return Recruits(recruits, faults, ages, ages.shares * recruits[:, None], annual)


def _refuse_failures(counts: Counts, failed: np.ndarray, column: int, options: ReadOptions) -> None:
    """Refuse broods with no recruits, unless the user has said how to keep them."""
    counts.table.refuse(
        failed & (options.zero_recruits is None),
        column,
        "leaves the brood with no recruits, and the model needs a number above 0. If the brood "
        "truly failed, keep it with --zero-recruits N, where N is the most fish that the counts "
        "could have missed. If there was no count, empty the cell.",
    )


def _totals(counts: Counts, ages: Ages, stated: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each brood's total, and whether it was summed from its ages.

    Where other broods have totals, a blank one may be the agency's word that the brood is not
    complete. It is filled if the totals are plain sums, and either every age is there or the brood
    lies among broods with totals, where `incomplete_broods` judges any blank ages.
    """
    table = counts.table
    if not (stated > 0).any():
        table.note("Recruits are the sum over ages.")
        return summed_ages(counts, ages, "age"), np.ones(len(table), bool)
    unit = usual_ratio(stated, ages.totals) if np.isnan(stated).any() else None
    both = (stated > 0) & (ages.totals > 0)
    if not unit or middle(np.abs(stated[both] / (unit * ages.totals[both]) - 1)) > 0.001:
        return stated, np.zeros(len(table), bool)
    among = ~np.logical_or(*at_the_ends(stated)) & (ages.totals > 0) & ~ages.broken.any(axis=1)
    summed = np.isnan(stated) & (_every_age_there(ages, stated > 0) | among) & (not ages.whole)
    for column in counts.reading.roles.get("use", ()):
        summed &= [not is_blank(cell) for cell in table.cells(column)]
    if summed.any():
        rows = table.listed(np.flatnonzero(summed))
        table.note(f"The total is empty in row {rows}, but the ages are there. Their sum was used.")
    return np.where(summed, ages.totals * unit, stated), summed


def _every_age_there(ages: Ages, has_total: np.ndarray) -> np.ndarray:
    """Mark the broods that have a number for each age class that ever has fish to speak of.

    A class that is often blank in broods with totals is one in which a blank means none.
    """
    cells = np.stack([*ages.classes.values()], 1)
    settled = settled_rows(ages)
    needed = np.nansum(cells[settled], axis=0) > 1e-5 * np.nansum(cells[settled])
    oldest = max(age.total for age, used in zip(ages.classes, needed, strict=True) if used)
    # Zeros may stand for fish still at sea, so this brood or a later one must have old fish.
    returned = ~at_the_ends(np.nansum(ages.values[:, ages.ages >= oldest], axis=1))[1]
    complete = cells[settled[has_total[settled]]]
    needed &= np.isnan(complete).sum(axis=0) <= 0.2 * len(complete)
    blank = np.isnan(cells[:, needed]).any(axis=1)
    return returned & ~blank & ~ages.broken.any(axis=1) & (ages.totals > 0)


def _compare_totals(table: Table, totals: np.ndarray, sums: np.ndarray, unused: np.ndarray) -> None:
    """Warn of ages that miss their brood's total by more than 2% and more than rounding."""
    sums = sums * (usual_ratio(totals, sums) or 1)
    off = (sums > 0) & (totals > 0) & (np.abs(sums - totals) > np.maximum(0.02 * totals, 3))
    rows = np.flatnonzero(off & ~unused)
    if rows.size:
        table.warn(
            f"The ages do not add up to the total in row {table.listed(rows)}. The total was used."
        )


def of_runs(
    counts: Counts, years: np.ndarray, spawners: np.ndarray, options: ReadOptions
) -> Recruits:
    """Read a run table, and send each year's run back to its broods."""
    table = counts.table
    reading = counts.reading
    annual = {
        r: counts.other(r) for r in ("run_cv", "harvest_cv", "sample_size") if r in reading.roles
    }
    ages = read_ages(counts)
    of_catch = read_ages(counts, "harvest_age")
    if "harvest" in reading.roles:
        annual["harvest"] = counts.of("harvest")
    elif of_catch and "run" not in reading.roles:
        annual["harvest"] = summed_ages(counts, of_catch, "harvest_age")
    run = annual["run"] = _run(counts, spawners, annual.get("harvest"), ages)
    if ages is not None:
        returning = ages.ages
        shares = _shares(table, ages, run)
        annual["age_total"] = ages.totals
        table.note(
            "Each year's ages were rescaled to sum to 1, and the run sent back to its broods."
        )
    elif of_spawners := read_ages(counts, "escapement_age"):
        catch = annual.get("harvest", (run - spawners).clip(0))
        ages = _weighted(
            table, [(of_spawners, spawners), *([(of_catch, catch)] if of_catch else [])]
        )
        returning = ages.ages
        shares = ages.values
        annual["age_total"] = ages.totals
    elif reading.return_age:
        returning = np.array([reading.return_age])
        shares = np.ones((len(table), 1))
        table.note(f"All fish are assumed to return at age {reading.return_age}.")
    else:
        raise InputError(
            f"{table.name} has runs but no ages, so they cannot be sent back to their broods. Add "
            "age columns; or give --return-age if all fish return at one age (2 for pinks); or "
            "use --layout escapement for a goal from escapements alone."
        )
    if ages is not None:
        annual["age_shares"] = np.where(np.isnan(shares).any(axis=1)[:, None], np.nan, shares)
    rows = np.minimum(np.searchsorted(years, years[:, None] + returning), len(years) - 1)
    found = (years[rows] == years[:, None] + returning) & ~counts.flagged[rows]
    at_age = np.where(found, run[rows] * shares[rows, np.arange(len(returning))], np.nan)
    usual = usual_shares(shares)
    most = options.max_missing or 0.0
    recruits = np.nansum(at_age, axis=1)
    faults = {}
    for row in np.flatnonzero(np.isnan(at_age).any(axis=1) | (recruits == 0)).tolist():
        absent = np.isnan(at_age[row])
        if absent.all() or usual[absent].sum() > most:
            which = ", ".join(map(str, years[row] + returning[absent]))
            faults[row] = f"incomplete: no run with ages in {which}"
        elif recruits[row] == 0 and options.zero_recruits is None:
            faults[row] = "no fish of this brood are in the age samples (--zero-recruits keeps it)"
    _rule(table, most, "run")
    said: dict[int, str] = {row: Remark(text, Topic.WHOLE_BROODS) for row, text in faults.items()}
    return Recruits(recruits, said, ages, None if ages is None else np.nan_to_num(at_age), annual)


def _run(
    counts: Counts, spawners: np.ndarray, harvest: np.ndarray | None, ages: Ages | None
) -> np.ndarray:
    table = counts.table
    roles = counts.reading.roles
    if "run" in roles:
        run = counts.of("run")
        run = counts.positive(
            run, "run", roles["run"][0], np.logical_or(*at_the_ends(run)) | np.isnan(spawners)
        )
    elif harvest is not None:
        run = spawners + harvest
        table.note("The run is escapement plus harvest.")
    elif ages is not None:
        run = np.where(
            (ages.totals > 0) & ~ages.broken.any(axis=1), summed_ages(counts, ages, "age"), np.nan
        )
        run[_gaps(ages).any(axis=1)] = np.nan
        table.note("The run is the sum over ages.")
    else:
        raise InputError(
            f"{table.name} has no run and no harvest. Name one with --column run=HEADER."
        )
    short = np.flatnonzero(run < 0.99 * spawners)
    if short.size:
        table.warn(
            f"The run is below the escapement in row {table.listed(short)}, which cannot "
            "be. If the column holds recruits by brood year, use --layout brood."
        )
    return run


def _gaps(ages: Ages) -> np.ndarray:
    """Mark blanks that cannot be zeros: in an age that is common in every other year."""
    blank = np.isnan(ages.values) & (ages.totals > 0)[:, None]
    others = np.where(np.isnan(ages.values) | np.isnan(ages.shares), 1, ages.shares)
    return blank & (others.min(axis=0) > 0.05) & (blank.mean(axis=0) < 0.2)


def _shares(table: Table, ages: Ages, total: np.ndarray) -> np.ndarray:
    """Each year's shares by age; NaN for an age that is unknown rather than absent.

    A blank is unknown if the other ages fall short of the whole. They are then not scaled up.
    """
    sums = ages.totals
    blank = np.isnan(ages.values)
    unit = None if ages.whole else usual_ratio(total, sums)
    if not ages.whole and unit is None:  # The fish of a sample: nothing says what a row should be.
        unknown = (_gaps(ages) | ages.broken).any(axis=1)
        shares = np.where(unknown[:, None], np.nan, ages.shares)
    else:
        whole = np.full(len(sums), ages.whole) if ages.whole else total / (unit or 1)
        short = 1 - sums / np.where(whole > 0, whole, np.nan)
        usual = usual_shares(ages.shares)
        hidden = (
            blank & (short > 0.02)[:, None] & (usual > short[:, None] / 10) & (sums > 0)[:, None]
        )
        hidden |= ages.broken & (short > 0.001)[:, None]
        unknown = hidden.any(axis=1)
        unscaled = np.nan_to_num(ages.values) / np.where(whole > 0, whole, np.nan)[:, None]
        shares = np.where(hidden, np.nan, np.where(unknown[:, None], unscaled, ages.shares))
        off = np.flatnonzero((sums > 0) & (np.abs(short) > 0.05) & ~unknown)
        if off.size:
            what = (
                "age shares do not add up to the whole"
                if ages.whole
                else "ages do not add up to their total"
            )
            table.warn(f"The {what} in row {table.listed(off)}.")
    if unknown.any():
        table.warn(
            f"An age has no number in row {table.listed(np.flatnonzero(unknown))}, and cannot be "
            "0 there. It was taken as unknown, and the brood that it belongs to was left out."
        )
    return shares


def _weighted(table: Table, parts: list[tuple[Ages, np.ndarray]]) -> Ages:
    """The run's shares by age, from those of the escapement and the catch."""
    ages = np.unique(np.concatenate([part.ages for part, _ in parts]))
    fish = np.zeros((len(table), len(ages)))
    for part, total in parts:
        at_age = np.where((total == 0)[:, None], 0, _shares(table, part, total) * total[:, None])
        fish[:, np.searchsorted(ages, part.ages)] += at_age
        fish[np.isnan(at_age).all(axis=1)] = np.nan
    whole = np.sum([total for _, total in parts], axis=0)
    if len(parts) > 1:
        table.note(
            "The ages of the escapement and of the harvest were each weighted by its own total."
        )
    else:
        table.warn("Only the escapement has ages. The whole run is assumed to have the same.")
    return Ages(
        ages, fish / np.where(whole > 0, whole, np.nan)[:, None], np.zeros(fish.shape, bool)
    )
