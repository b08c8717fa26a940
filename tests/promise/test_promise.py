"""What a release offered, every later one offers. The JSON files are never written again."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from tests.promise import surface

RELEASES = [json.loads(path.read_text("utf-8")) for path in Path(__file__).parent.glob("*.json")]


def pinned(part):
    cases = [item for release in RELEASES for item in release.get(part, {}).items()]
    return pytest.mark.parametrize(("name", "then"), cases, ids=[name for name, _ in cases])


def test_every_name_is_there_and_can_be_called_as_before():
    now = surface.names()
    for name, then in (item for release in RELEASES for item in release["names"].items()):
        found = surface.resolve(name)
        if str(then.get("home")).startswith("salmon_bayes") and callable(found):
            assert getattr(import_module(then["home"]), found.__name__) is found
        assert set(then.get("members", ())) <= set(now[name].get("members", ())), name
        if "defaults" not in then:
            continue
        places, defaults = now[name]["positional"], now[name]["defaults"]
        assert places[: len(then["positional"])] == then["positional"], name
        for key, default in then["defaults"].items():  # None still means the usual value.
            assert default in ("None", defaults[key]), (name, key)
        # `keywords` are those that the release took without naming them in the signature.
        unnamed = dict.fromkeys(then.get("keywords", ()))
        inspect.signature(found).bind_partial(**unnamed)
        needed = {key for key, default in defaults.items() if default == "required"}
        assert needed <= then["defaults"].keys() | unnamed.keys(), name


@pinned("flags")
def test_every_flag_is_there(name, then):
    assert set(then) <= set(surface.flags()[name])


@pinned("toml")
def test_every_toml_key_is_there(name, then):
    assert set(then) <= set(surface.toml_keys()[name])


@pinned("fits")
def test_a_saved_fit_gives_the_same_columns_and_numbers(name, then):
    now = surface.outputs(surface.SAVED / name)
    for table, columns in then["columns"].items():
        assert set(columns) <= set(now["columns"][table]), table
    assert set(then["checks"]) <= set(now["checks"])
    assert now["rows"] == then["rows"]
    for quantity, numbers in then["summary"].items():
        pair = np.array([now["summary"][quantity], numbers], dtype=float)
        np.testing.assert_allclose(*pair, rtol=1e-6, err_msg=quantity)


@pinned("commands")
def test_a_command_writes_the_same_files_and_columns(name, then):
    now = surface.written_by(name)
    for file, columns in then.items():
        assert set(columns) <= set(now[file]), file
