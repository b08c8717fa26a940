import gc
import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(200_000, 20, 50)  # As the command does. PyTensor makes very many objects.


def pytest_addoption(parser):
    parser.addoption(
        "--reseed",
        type=int,
        default=0,
        help="Shift every seed of NUTS by this, as another processor would change the draws.",
    )


@pytest.fixture(scope="session", autouse=True)
def reseeded(request):
    """Apply --reseed, and give the shift in a list that `unshifted` can change."""
    shift = [1000 * request.config.getoption("--reseed")]
    with pytest.MonkeyPatch.context() as patch:
        if shift[0]:
            from salmon_bayes.inference.engine import nuts

            plain = nuts._settings
            patch.setattr(nuts, "_settings", lambda s: plain(replace(s, seed=s.seed + shift[0])))
        yield shift


@pytest.fixture(scope="module")
def unshifted(reseeded):
    """Leave seeds alone in a module that compares draws with those of other processes."""
    shift, reseeded[0] = reseeded[0], 0
    yield
    reseeded[0] = shift


def _unavailable(reason):
    (pytest.fail if os.environ.get("SALMON_BAYES_STRICT") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def public():
    """The folder of public data."""
    folder = os.environ.get("SALMON_BAYES_DATA")
    if not folder or not Path(folder).is_dir():
        _unavailable("needs public data: set SALMON_BAYES_DATA to a folder that holds it")
    return Path(folder)


@pytest.fixture(scope="session")
def chromium():
    """The command that starts a headless Chromium."""
    if (program := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        _unavailable("needs chromium on PATH")
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    return [program, "--headless", "--no-first-run", *(f"--disable-{q}" for q in quiet), *root]


@pytest.fixture
def command(capsys):
    """Run `salmon-bayes` in this process, and return its exit status, output and errors."""
    from salmon_bayes.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def broods():
    """The bundled simulated stock."""
    import salmon_bayes as sb

    return sb.read_brood_table(Path(__file__).parents[1] / "data" / "brood_table_simulated.csv")


@pytest.fixture(scope="session")
def ricker(broods):
    """A default fit of the bundled stock."""
    import salmon_bayes as sb

    return sb.stock_recruit.fit(broods, seed=1)
