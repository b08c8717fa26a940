"""Run nutpie's NUTS on compiled code. This uses its inner module, so its version is pinned."""

import functools
import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np
import pyarrow

from salmon_bayes.errors import InputError
from salmon_bayes.inference.engine import linking
from salmon_bayes.inference.engine.program import Program
from salmon_bayes.inference.engine.results import STATISTICS, Run, jittered
from salmon_bayes.inference.memory import require_memory
from salmon_bayes.inference.parallel import cores
from salmon_bayes.inference.settings import Sampler, in_notebook, watched, watcher

_LEAN = {
    "mass_matrix_update_freq": 1000,
    "early_mass_matrix_switch_freq": 25,
    "mass_matrix_switch_freq": 250,
}
_BAR = """<span class="nutpie">Sampling <progress max="{{ total_draws }}"
value="{{ total_finished_draws }}"></progress> {{ time_remaining_estimate }}</span>"""
_REFRESH_MS = 100
_COPY = """
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
define i64 @entry(i64 %size, i64 %size.out, ptr %x, ptr %out, ptr %table) {
  %bytes = shl i64 %size, 3
  call void @llvm.memcpy.p0.p0.i64(ptr %out, ptr %x, i64 %bytes, i1 false)
  ret i64 0
}
"""


@functools.cache
def _copy() -> linking.Code:
    """Compile the function with which nutpie stores each unconstrained draw as it is."""
    return linking.assemble(_COPY, level=0)


@functools.cache
def _nutpie() -> Any:
    """Load the sampler alone. Its package would bring in ArviZ's plots, which take a second."""
    name = "nutpie._lib"
    if name not in sys.modules:
        package: Any = find_spec("nutpie")
        spec: Any = PathFinder.find_spec(name, package.submodule_search_locations)
        sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


def _settings(sampler: Sampler) -> Any:
    kinds = _nutpie().PyNutsSettings
    settings = (kinds.LowRank if sampler.low_rank else kinds.Diag)(int(sampler.seed or 0))
    counts = {"num_draws": sampler.draws, "num_tune": sampler.tune, "num_chains": sampler.chains}
    settings.update({name: int(count) for name, count in counts.items()})
    settings.update({"target_accept": sampler.target_accept, "maxdepth": sampler.max_depth})
    if sampler.low_rank and sampler.lean:
        chosen = settings.as_dict()["settings"]
        chosen["adapt_options"] |= _LEAN
        chosen["adapt_options"]["mass_matrix_options"]["eigval_cutoff"] = 3.0
        settings.update_settings(chosen)
    return settings


def _target(compiled: Program, jitter: float) -> Any:
    lib = _nutpie()
    size = compiled.start.size
    table = compiled.table.ctypes.data

    def start(seed: int) -> np.ndarray:
        return jittered(compiled.start, jitter, seed)

    # Found here and not by the chains, whose threads would outlive the error and crash at exit.
    if not any(np.isfinite(compiled.logp_and_gradient(start(seed))[0]) for seed in range(50)):
        raise InputError(
            "Sampling cannot start, as the model gives the data no chance near its first guess. "
            "The priors may rule out the data: widen them, or use the default ones."
        )
    sizes: dict[str, int] = {}
    variables = lib.PyVariable.new_variables(["point"], ["float64"], [(size,)], sizes, {})
    return lib.PyMcModel(
        lib.LogpFunc(compiled.logp_code.address, table, compiled),
        lib.ExpandFunc(size, size, _copy().address, table, compiled),
        *(variables, size, sizes, {}, start, None),
    )


def _progress(sampler: Sampler, threads: int) -> Any:
    kinds = _nutpie().ProgressType
    note = watcher.get()
    if note:
        total = sampler.chains * (sampler.tune + sampler.draws)
        done = "{{ total_finished_draws }}"
        return kinds.template_callback(_REFRESH_MS, done, threads, lambda n: note(int(n) / total))
    if not (watched() if sampler.progress is None else sampler.progress):
        return kinds.none()
    if not in_notebook():
        return kinds.indicatif(_REFRESH_MS)
    from IPython.display import HTML, display

    bar = display(HTML('<span class="nutpie"></span>'), display_id=True)
    return kinds.template_callback(_REFRESH_MS, _BAR, threads, lambda text: bar.update(HTML(text)))


def _require_room(compiled: Program, sampler: Sampler) -> None:
    """Allow for the sampler's trace, and for the copies that checking and saving make."""
    stored = compiled.expand(compiled.start[None]).values()
    numbers = sum(values.size for group in stored for values in group.values())
    trace = (sampler.draws + sampler.tune) * (16 * compiled.start.size + 400)
    require_memory(
        sampler.chains * (trace + sampler.draws * 8 * 6 * numbers),
        f"{sampler.chains:,} chains of {sampler.draws:,} draws, after {sampler.tune:,} of warm-up,",
        "Give smaller numbers for --draws, --tune or --chains.",
    )


def run_nuts(compiled: Program, sampler: Sampler) -> Run:
    """Sample."""
    _require_room(compiled, sampler)
    lib = _nutpie()
    threads = min(cores(), int(sampler.chains))
    running = lib.PySampler.from_pymc(
        *(_settings(sampler), threads, _target(compiled, sampler.jitter)),
        *(_progress(sampler, threads), None, _REFRESH_MS, lib.PyStorage.arrow()),
    )
    try:
        running.wait(None)
        draws, stats = running.take_results().get_arrow_trace()
    except BaseException as error:
        # A panic in the sampler's own code is no Exception.
        if not isinstance(error, RuntimeError) and type(error).__name__ != "PanicException":
            running.abort()
            raise
        raise InputError(
            f"Sampling could not go on ({str(error).splitlines()[0]}). "
            "The priors may rule out the data: widen them, or use the default ones."
        ) from error

    def kept(chain: Any, name: str) -> Any:
        return pyarrow.array(chain.column(name))[-sampler.draws :]

    points = np.stack([kept(chain, "point").flatten().to_numpy() for chain in draws])
    statistics = {
        ours: np.stack([kept(chain, theirs).to_numpy(zero_copy_only=False) for chain in stats])
        for theirs, ours in STATISTICS.items()
    }
    return Run(points.reshape(sampler.chains, sampler.draws, -1), statistics)
