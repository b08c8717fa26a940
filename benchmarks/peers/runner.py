"""Run a whole process and measure it; and run JAGS or Stan that way, through R."""

import os
import subprocess
import time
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


def measure(command: list, **environment: str) -> Cost:
    """Run a command, which must exit with 0 or, for a failed check, 3."""
    start = time.perf_counter()
    with subprocess.Popen(
        command,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        raise RuntimeError(f"{command} failed:\n{output}")
    print(*(f"  {line}\n" for line in output.splitlines() if line.startswith("Stan's")), end="")
    return Cost(
        time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    )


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
            "".join(f"{name} <- {_in_r(value)}\n" for name, value in job.items())
        )
        cost = measure(["Rscript", HERE / "run.R", out / "job.R"])
        names, values = (out / "names.txt").read_text().split(), np.fromfile(out / "draws.bin")
    return (
        cost,
        values[0],
        dict(zip(names, values[1:].reshape(len(names), chains, -1), strict=True)),
    )
