"""The templates, the notebooks, and every code block of the README and docs, with few draws."""

import doctest
import re
import shlex
import tomllib
from dataclasses import replace
from pathlib import Path

import nbformat
import pydantic
import pytest

import salmon_bayes as sb
from docs.site import reference, tutorial
from notebooks.execute import execute
from salmon_bayes.cli import COMMANDS
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.io import config, templates
from salmon_bayes.options import validate
from salmon_bayes.registry import ANALYSES
from tests.promise.surface import public as public_names

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
FEW = {"seed": 1, "draws": 40, "tune": 60, "chains": 2}


@pytest.fixture
def hurried(monkeypatch, tmp_path):
    """Work in an empty folder with no public data, and with chains too short to pass the checks.

    Gives a list that grows with each fit.
    """
    updated, fits = Sampler.updated, []

    def few(sampler, settings):
        fits.append(sampler)
        return replace(updated(sampler, settings), draws=40, tune=60, max_depth=6, chains=4)

    monkeypatch.setattr(Sampler, "updated", few)
    monkeypatch.setenv("SALMON_BAYES_DATA", str(tmp_path / "none"))
    monkeypatch.chdir(tmp_path)
    return fits


def in_ci(value, name, unless):
    """A case that CI runs; or else, if other tests run the same long fits, `make test-slow`."""
    return pytest.param(
        value, id=name, marks=pytest.mark.slow if name in unless else pytest.mark.ci
    )


LONG = ("malbec", "climate-competition", "bioenergetics", "ocean-biomass", "state-space")


def test_every_analysis_has_a_template():
    assert set(templates.available()) == set(ANALYSES)


@pytest.mark.parametrize("name", [in_ci(name, name, LONG) for name in templates.available()])
def test_a_copied_template_runs_and_reports_again(name, command, hurried):
    assert command("new", name, "mine")[0] == 0
    status = command("run", "mine/analysis.toml", "--no-report", "--out", "first")[0]
    assert status == (
        0 if name in ("status", "forecast", "inseason") or not hurried else 3
    )  # These sample none.
    sb.write_report(sb.load("first/fit.nc"), "again", html=False)
    for table in Path("first").glob("*.csv"):
        assert table.read_bytes() == Path("again", table.name).read_bytes(), table.name


def tables_of(content, path=()):
    yield path, content
    for key, value in content.items():
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, dict):
                yield from tables_of(item, (*path, key))


@pytest.mark.parametrize("name", templates.available())
def test_a_misspelt_key_gets_the_nearest_one(name):
    path = ROOT / "models" / name / "analysis.toml"
    content, kind = tomllib.loads(path.read_text("utf-8")), ANALYSES[name].steps.Config
    refused = 0
    for where, table in tables_of(content):
        for key in [key for key in table if len(key) > 4 and key != "analysis"]:
            table[key + "x"] = table.pop(key)
            try:
                validate(kind, content, path)
            except sb.InputError as error:
                assert f"Did you mean '{key}'" in str(error)
                refused += 1
            else:  # Only a table of the user's own names takes any key.
                assert where and not is_section(kind, where), (where, key)
            table[key] = table.pop(key + "x")
    assert refused >= 3


def is_section(kind, where):
    for key in where:
        field = getattr(kind, "model_fields", {}).get(key)
        kind = field and field.annotation
    return isinstance(kind, type) and issubclass(kind, pydantic.BaseModel)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("models/*/published.toml")), ids=lambda p: p.parent.name
)
def test_published_settings_are_valid(public, path):
    content = config.read_toml(path)
    assert (
        validate(ANALYSES[content["analysis"]].steps.Config, content, path).analysis
        == path.parent.name
    )


def blocks_of(page):
    found = re.findall(r"(<!-- .* -->\n+)?```(sh|python)\n((?s:.*?))```", page.read_text("utf-8"))
    return [(language, code) for mark, language, code in found if "needs a network" not in mark]


WITH_CODE = [page for page in PAGES if blocks_of(page) and page.stem != "tutorial"]


LONG_PAGES = (*LONG, "cycles-and-habitat", "pooling", "goal-review")


@pytest.mark.parametrize("page", [in_ci(page, page.stem, LONG_PAGES) for page in WITH_CODE])
def test_code_blocks_run(page, command, hurried):
    names = {}
    for language, code in blocks_of(page):
        if language == "python":
            exec(code, names)
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            hurried.clear()
            status, _, errors = command(*arguments)
            sampled = hurried or arguments[0] in ("report", "export", "import") or "fit.nc" in line
            assert (program, status) == ("salmon-bayes", 3 if sampled else 0), errors


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


# To keep CI short it runs these notebooks, and `make test-slow` the others.
IN_CI = ("01", "11")
NOTEBOOKS = [
    pytest.param(p, id=p.stem, marks=pytest.mark.ci if p.stem[:2] in IN_CI else pytest.mark.slow)
    for p in sorted(ROOT.glob("notebooks/*.ipynb"))
]


@pytest.mark.parametrize("path", NOTEBOOKS)
def test_notebooks_run(path, public):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert any(cell.outputs for cell in code), "run `make notebooks`, and commit the outputs"
    code[0].source, swapped = re.subn(r"SAMPLING = \{.*\}", f"SAMPLING = {FEW}", code[0].source)
    assert swapped == 1
    execute(notebook)


EXAMPLES = {name: value for name, value in public_names() if ">>> " in (value.__doc__ or "")}


@pytest.mark.ci
@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_in_docstrings(name, hurried):
    test = doctest.DocTestParser().get_doctest(EXAMPLES[name].__doc__, {}, name, None, None)
    failed, tried = doctest.DocTestRunner().run(test)
    assert tried and not failed


@pytest.mark.slow  # `make docs` runs it too.
def test_the_tutorial_runs_and_takes_its_numbers_from_that_run():
    page = tutorial.run((ROOT / "docs" / "tutorial.md").read_text("utf-8"))
    printed = re.search(r"goal for Example Creek is (\S+ to \S+) fish", page)[1]
    assert f"The recommended goal, {printed}, is" in page and page.count("<img") == 5
    low, high = re.search(r"between\s(\S+) and (\S+)\.", page).groups()
    assert float(low.replace(",", "")) < 31_200 < float(high.replace(",", ""))


def test_the_reference_describes_an_option_once_on_a_page():
    seen, shared = {}, [line for name in "abcd" for line in (name, f"    Sets {name}.")]
    first, second = ["Fit.", *shared], ["Build.", "own", "    Its own.", *shared]
    reference.shorten(first, "fit", seen)
    reference.shorten(second, "build", seen)
    assert first == ["Fit.", *shared, ""]
    assert second[1:] == ["own", "    Its own.", "a, b, c, d", "    As for :func:`fit <fit>`.", ""]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_can_be_pasted_into_a_windows_terminal(page):
    """It knows neither single quotes nor a backslash that continues a line."""
    for block in re.findall(r"(?s)```sh\n(.*?)```", page.read_text("utf-8")):
        assert not re.search(r"'|\\\n", block)


def test_an_undocumented_name_stops_the_site(monkeypatch):
    reference.check()
    monkeypatch.setattr(sb.load, "__doc__", None)
    with pytest.raises(RuntimeError, match="load has no docstring"):
        reference.check()


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_help_is_grouped_and_ends_with_an_example(name, command):
    status, text, _ = command(*name.split(), "--help")
    assert status == 0 and text.splitlines()[-1].startswith(f"  salmon-bayes {name}")
    assert "Options:" not in text and (name != "goal" or "Reviewing a goal:" in text)
