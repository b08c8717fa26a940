"""Checks on a posterior, each with a verdict and a next step in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import some

MAX_R_HAT = 1.01
MIN_ESS = 400
MIN_BFMI = 0.3
MAX_SHARE_AT_DEPTH = 0.01

Status = Literal["pass", "warn", "fail"]


@dataclass(frozen=True)
class Check:
    """One check. `fail` means that the draws cannot be trusted; `warn` that care is needed."""

    name: str
    status: Status
    finding: str
    advice: str = ""
    value: float | None = None

    @property
    def text(self) -> str:
        """The finding, and then the advice."""
        return f"{self.finding} {self.advice}".strip()


def verdict(
    name: str,
    good: bool | np.bool_,
    finding: str,
    advice: str,
    value: float | None = None,
    otherwise: Status = "warn",
) -> Check:
    """Make a check that passes if `good`, and carries its advice only if it does not."""
    number = float(value) if value is not None and np.isfinite(value) else None
    return Check(name, "pass" if good else otherwise, finding, "" if good else advice, number)


@dataclass(frozen=True)
class Diagnostics:
    """Every check of a fit. Index it by name, as `diagnostics["r_hat"]`, or loop over it."""

    checks: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        """Whether no convergence check failed. Warnings do not count against it."""
        return not self.with_status("fail")

    def with_status(self, status: Status) -> list[Check]:
        """List the checks that have this status."""
        return [check for check in self.checks if check.status == status]

    def __iter__(self) -> Iterator[Check]:
        return iter(self.checks)

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    def __repr__(self) -> str:
        lines = (f"{c.status.upper():4}  {c.name}: {c.text}" for c in self)
        return "\n".join(lines)

    def to_json(self) -> dict[str, Any]:
        """The content of diagnostics.json."""
        checks = [asdict(check) | {"ok": check.status != "fail"} for check in self.checks]
        return {"ok": self.ok, "checks": checks}


def worst_of(fits: Mapping[str, Diagnostics]) -> list[Check]:
    """Merge the checks of several fits, keeping for each check the findings of its worst status."""
    merged = []
    for name in dict.fromkeys(check.name for checks in fits.values() for check in checks):
        found = {label: c for label, checks in fits.items() for c in checks if c.name == name}
        status = min((c.status for c in found.values()), key=("fail", "warn", "pass").index)
        worst = {label: c for label, c in found.items() if c.status == status}
        shown = list(worst.items())[: 1 if status == "pass" else 5]
        finding = " ".join(f"{label}: {check.finding}" for label, check in shown)
        more = len(worst) - len(shown)
        if more:
            finding += (
                " The other fits pass too." if status == "pass" else f" And {more} more fits."
            )
        merged.append(Check(name, status, finding, shown[0][1].advice))
    return merged


def further_fits(failed: Sequence[str]) -> Check:
    """Fail if any of the fits that a report compares, named here, did not converge."""
    finding = f"Further fits that did not converge: {'; '.join(failed) or 'none'}."
    advice = "Take more draws (--draws), or leave those fits out."
    return verdict("further_fits", not failed, finding, advice, otherwise="fail")


def finite_check(summary: pd.DataFrame) -> Check:
    """Fail if a row of the summary holds anything but numbers."""
    numbers = summary.set_index("quantity")[["mean", "sd", "q2.5", "q50", "q97.5"]]
    bad = numbers.index[~np.isfinite(numbers.to_numpy(float)).all(axis=1)]
    return verdict(
        "finite",
        bad.empty,
        f"Some draws of {some(bad)} are infinite, undefined or too large to summarise."
        if len(bad)
        else "Every estimate is a finite number.",
        "Look in the model for a division by 0, the log of a negative number, or a prior that is "
        "far too wide.",
        otherwise="fail",
    )


def mixing_checks(statistics: pd.DataFrame, chains: int) -> list[Check]:
    """Judge R-hat and effective sample size by the worst row of `summary.describe`."""
    varying = statistics.dropna(subset="ess_bulk").set_index("quantity")
    if varying.empty:
        advice = "The priors may rule out the data. Widen them, or use the default ones."
        return [Check("r_hat", "fail", "No parameter moved from its starting point.", advice)]
    r_hat = varying["r_hat"].fillna(np.inf)
    checks = [
        verdict(
            "r_hat",
            r_hat.max() <= MAX_R_HAT,
            f"The largest R-hat is {r_hat.max():.3f}, for {r_hat.idxmax()} (limit {MAX_R_HAT}).",
            "The chains disagree. Take more draws (--draws); if that does not help, "
            "use a simpler model or firmer priors.",
            r_hat.max(),
            "fail",
        )
    ]
    if chains < 2:
        finding = "There is one chain, so R-hat compares only its parts and may miss a fault."
        checks.append(Check("chains", "warn", finding, "Use 4 chains (--chains 4)."))
    for kind, affected in (("bulk", "Medians"), ("tail", "Interval ends")):
        ess = varying[f"ess_{kind}"].fillna(0)
        checks.append(
            verdict(
                f"ess_{kind}",
                ess.min() >= MIN_ESS,
                f"The smallest {kind} effective sample size is {ess.min():,.0f}, "
                f"for {ess.idxmin()} (at least {MIN_ESS} needed).",
                f"{affected} would change from one run to the next. Take more draws (--draws).",
                ess.min(),
                "fail",
            )
        )
    return checks


def sampler_checks(stats: xr.Dataset) -> list[Check]:
    """Judge divergences, tree depth and energy, as far as the sampler recorded them."""
    checks = []
    if "diverging" in stats:
        count = int(stats["diverging"].sum())
        total = stats["diverging"].size
        checks.append(
            verdict(
                "divergences",
                count == 0,
                f"{count:,} of {total:,} draws diverged.",
                "Part of the posterior was missed, so estimates may be biased. Use firmer priors "
                "or a simpler model; for a handful, try --target-accept 0.99.",
                count,
                "fail",
            )
        )
    if "reached_max_treedepth" in stats:
        share = float(stats["reached_max_treedepth"].mean())
        checks.append(
            verdict(
                "tree_depth",
                share <= MAX_SHARE_AT_DEPTH,
                f"{share:.1%} of draws reached the greatest tree depth "
                f"(limit {MAX_SHARE_AT_DEPTH:.0%}).",
                "Some parameters trade off almost exactly. Give one of them a firmer prior.",
                share,
                "fail",
            )
        )
    if "energy" in stats:
        energy = stats["energy"].transpose("chain", "draw").values
        with np.errstate(all="ignore"):
            bfmi = float(np.min(np.mean(np.diff(energy) ** 2, axis=1) / energy.var(1, ddof=1)))
        checks.append(
            verdict(
                "energy",
                bfmi >= MIN_BFMI,
                f"The lowest energy statistic (BFMI) is {bfmi:.2f} (at least {MIN_BFMI} needed).",
                "The sampler has trouble reaching the tails. Put firmer priors on the SDs.",
                bfmi,
                "fail",
            )
        )
    return checks
