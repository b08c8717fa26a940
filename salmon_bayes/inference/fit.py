"""A posterior with everything needed to judge it, report it and save it."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cache, cached_property, wraps
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate
from weakref import WeakKeyDictionary

import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference import engine, storage
from salmon_bayes.inference.completing import missing_groups
from salmon_bayes.inference.diagnostics import (
    Check,
    Diagnostics,
    finite_check,
    mixing_checks,
    sampler_checks,
)
from salmon_bayes.inference.display import BUILDERS, WRITERS
from salmon_bayes.inference.loo import pareto_check, pointwise_loo
from salmon_bayes.inference.prior_checks import prior_checks, sensitivity
from salmon_bayes.inference.priors import Parameter, parameters_of
from salmon_bayes.inference.reparameterizing import recorded
from salmon_bayes.inference.scripts import Script, saved_script
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import SUMMARY_COLUMNS, describe
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import Nuts, keywords
from salmon_bayes.spelling import Dialect, dialect, respelled

if TYPE_CHECKING:
    import pymc as pm

_MOST_KEPT = 8
ANSWER_RESTS_ON = "answer_rests_on"
"""The option that names the quantities whose sensitivity to the priors is worth a warning."""
_DRAWS = {"posterior", "log_likelihood"}
_OF_THE_DRAWS = ("_statistics", "loo", "_parameters")
"""What a fit has worked out that still holds while those groups are unchanged."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of an analysis. All of it is in `tree`, which any ArviZ function takes."""

    tree: xr.DataTree
    _own_model: "pm.Model | None" = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {"tree": self.tree}

    @cached_property
    def _record(self) -> dict[str, Any]:
        return json.loads(self.tree.attrs["salmon_bayes"])

    @property
    def analysis(self) -> str:
        """The name of the analysis, as in a TOML file."""
        return self._record["analysis"]

    @property
    def title(self) -> str:
        """What was fitted, such as the stock's name."""
        return self._record["title"]

    @property
    def options(self) -> dict[str, Any]:
        """The options that the analysis was given."""
        return dict(self._record["options"])

    @property
    def sampler(self) -> Sampler | None:
        """The settings of NUTS, seed included; None if the draws came from elsewhere."""
        saved = self._record["sampler"]
        return Sampler(**saved) if saved else None

    @property
    def dialect(self) -> Dialect:
        """How the options were typed, which is how messages name them."""
        return self._record.get("dialect", "command")

    @property
    def script(self) -> Script | None:
        """The edited model.py that was sampled, with its `source`; None for a built-in model."""
        saved = self._record.get("script")
        return saved_script(**saved) if saved else None

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model, in its readable form and with this fit's data and priors."""
        return self._own_model or BUILDERS["model"](self)

    def require(self, *variables: str, by: str) -> None:
        """Refuse a fit that lacks variables of the posterior, which are needed `by` some result."""
        for name in variables:
            if name not in self.tree["posterior"]:
                raise InputError(
                    f"The fit '{self.title}' has no variable '{name}', which {by} needs. Give a "
                    "fit of that analysis; or, in an edited model, keep that name."
                )

    def completed(self) -> "Fit":
        """Return the fit with every group that ArviZ's checks and plots ask for.

        Those are `prior`, `prior_predictive`, `posterior_predictive`, `log_likelihood` and
        `log_prior`. They are drawn from `model`, which takes some seconds.
        """
        seed = self.sampler.seed if self.sampler else None
        return self.extended(
            groups=missing_groups(self.tree, self.model, self.priors.values(), seed)
        )

    @property
    def versions(self) -> dict[str, str]:
        """The versions of the packages that made the draws."""
        return dict(self._record["versions"])

    @property
    def priors(self) -> dict[str, Parameter]:
        """Each parameter with its prior, meaning and units."""
        return dict(self._parameters)

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        return {saved["name"]: Parameter.from_json(saved) for saved in self._record["priors"]}

    @property
    def quantities(self) -> list[str]:
        """The variables of the posterior that the summary shows."""
        return list(self._record["quantities"])

    @property
    def posterior(self) -> xr.Dataset:
        """The draws, by chain and draw."""
        return self.tree["posterior"].to_dataset()

    @property
    def data(self) -> xr.Dataset:
        """The validated input."""
        return self.tree["input_data"].to_dataset()

    @property
    def provenance(self) -> Provenance:
        """How the input was read, and whose it is. The data come before any other input."""
        groups = ("input_data", *self.tree.children)
        return Provenance.joined(Provenance.of(self.tree[name].dataset) for name in groups)

    @cached_property
    def _statistics(self) -> pd.DataFrame:
        names = dict.fromkeys(self._record["quantities"] + self._record["sampled"])
        table = describe(self.posterior, names)
        independent = not self._record["sampled"] and self.posterior.sizes["chain"] == 1
        return table.assign(ess_bulk=float("nan"), r_hat=float("nan")) if independent else table

    def summary(self) -> pd.DataFrame:
        """The table of summary.csv: one row a quantity, with 95% intervals, unrounded."""
        shown = self._statistics["variable"].isin(self.quantities)
        return self._statistics.loc[shown, SUMMARY_COLUMNS].reset_index(drop=True)

    @cached_property
    def loo(self) -> pd.DataFrame:
        """Each observation's leave-one-out `elpd`, `p_loo` and `pareto_k`, as in `compare`."""
        if "log_likelihood" not in self.tree.children:
            raise InputError(
                f"The fit '{self.title}' has no pointwise log-likelihood, which LOO needs. "
                "Sample its model with log_likelihood=True."
            )
        return pointwise_loo(self.tree["log_likelihood"].to_dataset(), self.posterior)

    def prior_sensitivity(self, quantities: Iterable[str] | None = None) -> pd.DataFrame:
        """Give each median with the priors `weaker` (power 0.5) and `stronger` (power 2).

        The draws are reweighted, not sampled again (Kallioinen et al. 2024). This cannot move
        a uniform prior; the `prior_bounds` check covers those.
        """
        names = self.quantities if quantities is None else quantities
        return sensitivity(self.posterior, self.priors.values(), names)

    def _convergence(self) -> list[Check]:
        checks = []
        if self._record["sampled"]:
            checks += mixing_checks(self._statistics, self.posterior.sizes["chain"])
        if "sample_stats" in self.tree.children:
            checks += sampler_checks(self.tree["sample_stats"].to_dataset())
        return [*checks, finite_check(self.summary())]

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The checks. `diagnostics.ok` says whether the draws can be trusted."""
        checks = self._convergence() + prior_checks(
            self.posterior,
            self.priors.values(),
            self.priors.keys() - self.quantities,
            self.options.get(ANSWER_RESTS_ON, ()),
        )
        if "log_likelihood" in self.tree.children:
            checks.append(pareto_check(self.loo))
        checks += [Check(**saved) for saved in self._record["checks"]]
        return Diagnostics(
            tuple(replace(c, advice=respelled(c.advice, self.dialect)) for c in checks)
        )

    def extended(
        self,
        *,
        posterior: Mapping[Any, xr.DataArray] | None = None,
        quantities: Iterable[str] = (),
        groups: Mapping[str, xr.Dataset | pd.DataFrame] | None = None,
        checks: Iterable[Check] = (),
        options: Mapping[str, Any] | None = None,
        analysis: str | None = None,
    ) -> "Fit":
        """Return a new fit with more in it; this one is unchanged.

        Parameters
        ----------
        posterior
            Derived draws to add. Those named in `quantities` join the summary.
        groups, checks, options
            Further groups of the tree, checks of the analysis's own, and options to record.
            Each replaces one of the same name. A DataFrame is kept by `row`, without its index.
        analysis
            Another name for the analysis, which decides the report.
        """
        tree = self.tree.copy()
        if posterior is not None:
            tree["posterior"] = self.posterior.assign(posterior)
        for name, group in (groups or {}).items():
            if isinstance(group, pd.DataFrame):
                group = xr.Dataset({key: ("row", column.tolist()) for key, column in group.items()})
            tree[name] = group
        new = [*map(asdict, checks)]
        kept = [old for old in self._record["checks"] if all(old["name"] != c["name"] for c in new)]
        record = self._record | {
            "analysis": analysis or self.analysis,
            "quantities": list(dict.fromkeys([*self._record["quantities"], *quantities])),
            "checks": [*kept, *new],
            "options": self.options | dict(options or {}),
        }
        tree.attrs = tree.attrs | {"salmon_bayes": _to_json(record)}
        fit = Fit(_as_saved(tree), self._own_model)
        if posterior is None and not quantities and not _DRAWS & set(groups or ()):
            vars(fit).update({name: v for name, v in vars(self).items() if name in _OF_THE_DRAWS})
        return fit

    def save(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write the fit as one netCDF file. An existing file is replaced only with `force`."""
        storage.write(self.tree, Path(path), force=force)

    def __repr__(self) -> str:
        return WRITERS["text"](self)

    def _repr_html_(self) -> str:
        return WRITERS["html"](self)


def per_fit[**P, R](work: Callable[Concatenate[Fit, P], R]) -> Callable[Concatenate[Fit, P], R]:
    """Remember the last few results of a function for each fit, for as long as that fit lasts."""
    kept: WeakKeyDictionary[Fit, dict[Any, R]] = WeakKeyDictionary()

    @wraps(work)
    def wrapper(fit: Fit, /, *placed: P.args, **named: P.kwargs) -> R:
        known = kept.setdefault(fit, {})
        key = (placed, *named.items())
        if key not in known:
            if len(known) >= _MOST_KEPT:
                del known[next(iter(known))]
            known[key] = work(fit, *placed, **named)
        return known[key]

    return wrapper


def converged(fit: Fit) -> bool:
    """Give `fit.diagnostics.ok`, without the cost of the checks that can only warn."""
    return Diagnostics((*fit._convergence(), *(Check(**c) for c in fit._record["checks"]))).ok


def load(path: str | PathLike[str]) -> Fit:
    """Read a fit that `Fit.save` or a command wrote, in this release or an earlier one.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> sb.stock_recruit.fit("bundled:brood_table_simulated.csv", seed=1).save("fit.nc")
    >>> sb.load("fit.nc").title
    'Simulated sockeye'
    """
    return Fit(storage.read(Path(path)))


@keywords
def sample(
    model: "pm.Model",
    data: xr.Dataset | None = None,
    *,
    title: str = "Custom model",
    analysis: str = "custom-model",
    options: Mapping[str, Any] | None = None,
    quantities: Iterable[str] | None = None,
    units: Mapping[str, str] | None = None,
    log_likelihood: bool = True,
    sampler: Sampler | None = None,
    script: Script | None = None,
    nuts: Nuts,
) -> Fit:
    """Sample any PyMC model with NUTS, and keep the checks, saving and report.

    Parameters
    ----------
    model
        A model from one of the `build_model` functions, changed or not, or your own.
    data
        The Dataset that the model was built from, saved with the fit.
    title, analysis, options
        What to call the fit, which report it gets, and options to record (as JSON).
    quantities
        Variables for the summary. By default, parameters and scalar deterministics whose
        names do not end in `_raw`.
    units
        Units by variable, for those that no `Parameter` describes.
    log_likelihood
        Keep the pointwise log-likelihood, for `compare`.
    sampler
        The `sampler` of another fit, to start from its settings.
    script
        The edited model.py that built the model, which is saved with the fit.
    """
    sampler = (sampler or Sampler()).updated(nuts)
    drawn = engine.draw(model, sampler, log_likelihood=log_likelihood)
    parameters = parameters_of(model)
    if quantities is None:
        scalars = [var.name for var in model.deterministics if var.ndim == 0]
        named = dict.fromkeys([*(p.name for p in parameters), *drawn.sampled, *scalars])
        quantities = [name for name in named if not name.endswith("_raw")]
    for name, unit in ({p.name: p.units for p in parameters} | dict(units or {})).items():
        if name in drawn.groups["posterior"]:
            drawn.groups["posterior"][name].attrs["units"] = unit
    fit = assemble(
        xr.DataTree.from_dict(drawn.groups),
        data,
        title=title,
        analysis=analysis,
        options=recorded(model) | dict(options or {}),
        quantities=quantities,
        sampled=drawn.sampled,
        parameters=parameters,
        sampler=sampler,
        checks=[drawn.check],
        script=script,
    )
    return Fit(fit.tree, model) if analysis == "custom-model" else fit


def assemble(
    tree: xr.DataTree,
    data: xr.Dataset | None,
    *,
    title: str,
    analysis: str,
    quantities: Iterable[str],
    sampled: Iterable[str] = (),
    options: Mapping[str, Any] | None = None,
    parameters: Iterable[Parameter] = (),
    sampler: Sampler | None = None,
    checks: Iterable[Check] = (),
    script: Script | None = None,
) -> Fit:
    """Make a Fit of a tree with a posterior. The `sampled` variables came from Markov chains."""
    tree = tree.copy()
    tree["input_data"] = xr.Dataset() if data is None else data
    record = {
        "analysis": analysis,
        "title": title,
        "options": dict(options or {}),
        "priors": [parameter.to_json() for parameter in parameters],
        "sampler": sampler and {k: v for k, v in asdict(sampler).items() if k != "progress"},
        "quantities": list(quantities),
        "sampled": list(sampled),
        "checks": [*map(asdict, checks)],
        "versions": _versions(),
        "dialect": dialect(),
        "script": script and {"name": script.name, "source": script.source},
    }
    tree.attrs = {"salmon_bayes": _to_json(record)}
    return Fit(_as_saved(tree))


def _as_saved(tree: xr.DataTree) -> xr.DataTree:
    """Lay arrays out as loading would, so that sums over them agree to the last digit."""
    for node in tree.children.values():
        for variable in node.data_vars.values():
            if not variable.values.flags.c_contiguous:
                variable.variable.data = variable.values.copy(order="C")
    return tree


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("salmon_bayes", "pymc", "pytensor", "nutpie", "arviz")}


def _to_json(record: Mapping[str, Any]) -> str:
    return json.dumps(record, default=lambda numpy_value: numpy_value.tolist())
