"""What differs on Windows, imitated where need be. `make test-windows` runs every test there."""

import os
import shlex
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import pytest

import salmon_bayes as sb
from salmon_bayes.report.results import write_files
from salmon_bayes.report.text import safe_name

PACKAGE = Path(sb.__file__).parent


@pytest.fixture
def lock(monkeypatch):
    """Refuse to move, replace or remove a file, as Windows does while Excel has it open."""
    held = set()

    def guarded(action):
        def act(*paths, **options):
            if held & set(paths):
                raise PermissionError(13, "Permission denied")
            return action(*paths, **options)

        return act

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(Path, name, guarded(getattr(Path, name)))
    return held.add


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["a.csv", "figures/b.png", "stale.csv", "z.csv"])
def test_an_open_file_leaves_the_earlier_result_whole(name, lock, tmp_path):
    names = ["a.csv", "figures/b.png", "z.csv"]
    write_files(dict.fromkeys([*names, "stale.csv"], b"old"), tmp_path, force=False)
    before = contents(tmp_path)
    lock(tmp_path / name)
    with pytest.raises(sb.InputError, match="open in another program"):
        write_files(dict.fromkeys([*names, "more.csv"], b"new"), tmp_path, force=True)
    assert contents(tmp_path) == before


def test_a_batch_whose_summary_is_open_says_so(lock, tmp_path):
    table = sb.stock_recruit.simulate(20, seed=1)[["spawners", "recruits"]].to_dataframe()
    lock(tmp_path / "summary.csv")
    with pytest.raises(sb.InputError, match=r"summary\.csv .*\. Close it"):
        sb.stock_recruit.batch(table.reset_index().assign(stock="A"), tmp_path, html=False, seed=1)


@pytest.mark.parametrize("name", ["CON", "nul", "Com1", "aux.csv", "a:b", "a\\b", "end.", "q?*"])
def test_any_stock_has_a_name_that_windows_allows(name):
    safe = safe_name(name)
    assert safe.upper() not in {"CON", "NUL", "COM1", "AUX"}
    assert PureWindowsPath(safe).parts == (safe,)
    assert not set(safe) & set('<>:"/\\|?*. ')


def test_the_command_that_new_prints_survives_a_space(command, tmp_path):
    _, said, _ = command("new", "escapement-goal", folder := tmp_path / "My Documents")
    assert Path(shlex.split(said.splitlines()[-1])[2]) == folder / "analysis.toml"


def test_a_script_with_no_guard_runs_in_processes_without_posix(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import multiprocessing, operator, os\n"
        "multiprocessing.set_start_method('spawn')\n"
        "vars(os).pop('sched_getaffinity', None)\n"
        "from salmon_bayes.inference.parallel import run_all\n"
        "print(run_all(operator.neg, [1, 2, 3], workers=2))\n",
        "utf-8",
    )
    assert subprocess.check_output([sys.executable, script], text=True) == "[-1, -2, -3]\n"


def test_no_file_is_opened_in_the_locales_encoding(tmp_path):
    line = [sys.executable, "-X", "warn_default_encoding", "-W", "always::EncodingWarning"]
    goal = ["goal", "bundled:brood_table_simulated.csv", "--seed=1", "--out", tmp_path / "é ü"]
    done = subprocess.run([*line, "-m", "salmon_bayes", *goal], capture_output=True, text=True)
    assert done.returncode == 0
    warned = [text for text in done.stderr.splitlines() if "EncodingWarning" in text]
    assert not [text for text in warned if text.startswith(str(PACKAGE))]


def test_a_table_that_excel_would_garble_has_a_copy_that_it_does_not(tmp_path):
    table = sb.stock_recruit.simulate(20, seed=1)[["spawners", "recruits"]].to_dataframe()
    table = table.reset_index().assign(stock="Rivière Cachée")
    sb.stock_recruit.batch(table, tmp_path, html=False, seed=1)
    plain = (tmp_path / "summary.csv").read_bytes()
    assert plain.startswith(b"stock,") and "Rivière".encode() in plain
    assert (tmp_path / "for-excel/summary.csv").read_bytes() == b"\xef\xbb\xbf" + plain
    (own,) = tmp_path.glob("stocks/*")
    garbled = {path.name for path in own.glob("*.csv") if not path.read_bytes().isascii()}
    assert "key.csv" in garbled and garbled == {path.name for path in own.glob("for-excel/*")}


def test_piped_broods_are_utf_8_whatever_the_code_page(tmp_path):
    rows = "".join(f"Cachée,{1990 + n},{1000 + n * n},{3000 + 7 * n}\n" for n in range(12))
    (tmp_path / "a.csv").write_bytes(f"stock,brood_year,spawners,recruits\n{rows}".encode())
    line = [sys.executable, "-m", "salmon_bayes", "inspect", tmp_path / "a.csv", "--csv"]
    done = subprocess.run(
        line, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert "Cachée,1990".encode() in done.stdout and b"\r" not in done.stdout


def test_the_launcher_starts_this_installation(command, tmp_path):
    assert command("launcher", "--folder", tmp_path)[0] == 0
    assert "--force" in command("launcher", "--folder", tmp_path)[2]
    (launcher,) = tmp_path.iterdir()
    line = ["cmd", "/c", launcher] if os.name == "nt" else [launcher]
    if launcher.suffix == ".desktop":
        line = shlex.split(launcher.read_text("utf-8").partition("Exec=")[2])
    assert b"--no-browser" in subprocess.run([*line, "--help"], capture_output=True).stdout
