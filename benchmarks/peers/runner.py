"""Run a whole process and measure it; and run JAGS or Stan that way, through R."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Cost:
    """Wall and CPU seconds of a process with its children, and the largest one's peak in MB."""

    wall: float
    cpu: float
    memory: float

    def __str__(self) -> str:
        return f"{self.wall:.2f} s ({self.cpu:.2f} CPU s, {self.memory:.0f} MB)"


# A child's peak memory is never under its parent's, so a bare Python is the parent.
_METER = """
import os, sys, time
start = time.perf_counter()
_, status, used = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def measure(command: list, **environment: str) -> Cost:
    """Run a command, which must exit with 0 or, for a failed check, 3."""
    done = subprocess.run(
        [sys.executable, "-S", "-c", _METER, *command],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    if done.returncode not in (0, 3):
        raise RuntimeError(f"{command} failed:\n{done.stdout}")
    *lines, cost = done.stdout.splitlines()
    print(*(f"  {line}\n" for line in lines if line.startswith("Stan's")), end="")
    return Cost(*map(float, cost.split()[-3:]))


def _in_r(value: object) -> str:
    if isinstance(value, dict):
        return f"list({', '.join(f'{name} = {_in_r(item)}' for name, item in value.items())})"
    array = np.asarray(value)
    cells = f"c({', '.join(map(repr, array.ravel('F').tolist()))})"
    return f"array({cells}, c{(*array.shape,)})".replace(",)", ")") if array.ndim else cells


def run_peer(
    model: str,
    data: dict,
    monitor: list[str],
    *,
    chains: int,
    warmup: int,
    iterations: int,
    thin: int = 1,
    inits: dict | None = None,
) -> tuple[Cost, float, dict[str, np.ndarray]]:
    """Give the process's cost, the CPU seconds of warm-up and sampling, and draws by chain."""
    with TemporaryDirectory() as folder:
        out = Path(folder)
        job = {
            "model": str(HERE / model),
            "out": folder,
            "data": data,
            "monitor": monitor,
            "inits": inits or {},
        }
        job |= {"chains": chains, "warmup": warmup, "iterations": iterations, "thin": thin}
        (out / "job.R").write_text(
            "".join(f"{name} <- {_in_r(value)}\n" for name, value in job.items()), "utf-8"
        )
        cost = measure(["Rscript", HERE / "run.R", out / "job.R"])
        names, values = (
            (out / "names.txt").read_text("utf-8").split(),
            np.fromfile(out / "draws.bin"),
        )
    return (
        cost,
        values[0],
        dict(zip(names, values[1:].reshape(len(names), chains, -1), strict=True)),
    )
