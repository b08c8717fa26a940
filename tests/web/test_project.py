"""The page's model of the work, without a browser."""

import asyncio
import io
import tomllib

import h5py
import pandas as pd
import pytest

import salmon_bayes as sb
from salmon_bayes.inference.storage import check_self_contained
from salmon_bayes.io.files import bundled
from salmon_bayes.options import validate
from salmon_bayes.registry import ANALYSES
from salmon_bayes.stock_recruit.goals.history import read_goals
from salmon_bayes.web import office, past_goals, tasks, work
from salmon_bayes.web.entries import number_in
from salmon_bayes.web.project import Entry, Project
from salmon_bayes.web.workers import Workers

TEMPLATES = sorted(bundled("models").glob("*/*.toml"))


def without_scripts(content):
    tables = {k: without_scripts(v) if isinstance(v, dict) else v for k, v in content.items()}
    return {key: value for key, value in tables.items() if key != "script" and value != {}}


@pytest.mark.parametrize("path", TEMPLATES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_the_boxes_can_hold_every_template(path):
    written = without_scripts(tomllib.loads(path.read_text("utf-8")))
    analysis = ANALYSES[written["analysis"]]
    form = tasks.form_of(analysis, example=False)
    entries = form.entries(left := without_scripts(written))
    assert without_scripts(left) == {"analysis": analysis.name}
    if path.stem == "analysis" and analysis.name != "custom-model":
        typed = {"analysis": analysis.name} | form.content(lambda name: entries.get(name, ""))
        ours, theirs = (validate(analysis.steps.Config, one, path) for one in (typed, written))
        assert dict(ours).keys() == dict(theirs).keys() and repr(ours) == repr(theirs)


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("40,000", 40000),
        ("40%", 0.4),
        ("1 250 000.5", 1250000.5),
        ("7", 7),
        ("0,400", "0,400"),
        ("4,5", "4,5"),
    ],
)
def test_numbers_are_read_as_people_write_them(text, number):
    assert number_in(text) == number


@pytest.mark.parametrize(
    "text",
    [
        "year,lower,upper\n1990,15000\n2002 20000 40000",
        "1990\t15,000\t\r\n2002\t20,000\t40,000\r\n",
        "1990\t15 000\n2002\t20 000\t40 000",
        "Year\tLower\tUpper\n1990-2001\t15,000\n2002\t20,000\t40,000",
        "1990: 15,000\n\n2002, 20,000 to 40,000",
        "1990; 15000\n2002 20000-40000",
        "upper\tlower\tyear\n\t15,000\t1990\n40,000\t20,000\t2002",
    ],
)
def test_past_goals_are_read_however_they_are_typed(text, tmp_path):
    (tmp_path / "goals.csv").write_text(past_goals.as_table(text), "utf-8")
    goals = read_goals(tmp_path / "goals.csv", "Any").to_dataframe()
    expected = pd.read_csv(io.StringIO("first,lower,upper\n1990,15000,\n2002,20000,40000"))
    pd.testing.assert_frame_equal(
        goals[list(expected)].reset_index(drop=True), expected, check_dtype=False
    )


@pytest.mark.parametrize("line", ["2002,20,000,40,000", "later 20000", "2002 some"])
def test_a_typed_goal_that_cannot_be_read_is_refused(line):
    with pytest.raises(sb.InputError, match="Line 2"):
        past_goals.as_table(f"1990 15000\n{line}")


def test_a_last_goal_without_its_commas_is_no_footnote(tmp_path):
    (tmp_path / "goals.csv").write_text("year,lower,upper\n1980,1,2\n1990,3,4\n2002 5 6\n", "utf-8")
    with pytest.raises(sb.InputError, match="row 4"):
        read_goals(tmp_path / "goals.csv", "Any")


def test_a_job_changes_only_its_own_part_of_a_fit(tmp_path):
    project = Project(tmp_path)
    name = project.copied(bundled("data") / "brood_table_simulated.csv")
    project.keep(project.begin({"analysis": "escapement-goal", "data": {"file": name}}))
    project.update(1, choices={"goal": {"proposed": [[1, 2]], "recommend": None}})
    project.update(1, review={"targets": ["msy=0.8"]})
    project.enter({"a box": "its text"})
    again = Project(tmp_path)
    assert again.fits == project.fits and again.typed_in("a box") == "its text"
    written = tomllib.loads((tmp_path / "fits/1/analysis.toml").read_text("utf-8"))
    assert written["goal"] == {"proposed": [[1, 2]]} and written["review"] == {
        "targets": ["msy=0.8"]
    }
    assert (tmp_path / "fits/1" / name).is_file()


def test_a_damaged_project_is_set_aside_and_no_fit_is_written_over(tmp_path):
    (tmp_path / "fits/4").mkdir(parents=True)
    (tmp_path / "project.json").write_text("{", "utf-8")
    project = Project(tmp_path)
    assert "damaged" in project.damage and project.begin({}).number == 5
    assert next(tmp_path.glob("tables/*/*.json")).read_text("utf-8") == "{"


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"models": {"A": {"script": "tables/1/model.py"}}}, "runs no model of your own"),
        ({"climate": {"file": "../../tables/1/model.py"}}, "not a file that was given"),
        ({"climate": {"file": "dataset:pacific_compilation.csv"}}, "not a file that was given"),
    ],
)
def test_the_page_runs_no_upload_and_reads_no_other_file(more, message, tmp_path):
    project = Project(tmp_path)
    project.place("model.py").write_text("raise SystemExit('It was run.')", "utf-8")
    with pytest.raises(sb.InputError, match=message):
        work.run(project.begin({"analysis": "harvest-strategy"} | more))


def test_a_visitors_work_goes_after_their_last_tab_unless_the_host_keeps_it(tmp_path, monkeypatch):
    monkeypatch.setattr(office, "GRACE_SECONDS", 0.01)
    workers = Workers()
    workers.close()

    async def left(folder):
        host = office.Office(workers, folder, hosted=True)
        desk = host.desk_of("one")
        desk.project.enter({"box": "text"})
        assert host.desk_of("another").project.boxes == {}
        host.leave(desk, None)
        await asyncio.sleep(0.1)
        found = desk.project.folder.exists(), host.desk_of("one").project.boxes
        host.close()
        return found

    assert asyncio.run(left(None)) == (False, {})
    assert asyncio.run(left(tmp_path)) == (True, {"box": "text"})


def test_a_choice_needs_no_new_fit(ricker, tmp_path):
    ricker.save(tmp_path / "sampled.nc")
    chosen = {"goal": {"share_of_msy": 0.8, "proposed": [[20_000, 50_000]]}}
    ranges = sb.stock_recruit.goal_ranges(work.fit_of(Entry(1, tmp_path, choices=chosen)))
    optimal = ranges.set_index("rule").loc["optimal-yield"]
    usual = sb.stock_recruit.goal_ranges(ricker).set_index("rule").loc["optimal-yield"]
    assert optimal["optimal_yield_80_lower"] >= 0.9 > optimal["optimal_yield_90_lower"]
    assert optimal["lower"] < usual["lower"] and optimal["upper"] > usual["upper"]


@pytest.mark.parametrize("trick", ["link", "storage"])
def test_a_fit_that_would_read_another_file_is_refused(ricker, trick, tmp_path):
    ricker.save(path := tmp_path / "fit.nc")
    check_self_contained(path)
    (other := tmp_path / "other").write_bytes(b"12345678")
    with h5py.File(path, "a") as file:
        if trick == "link":
            file["input_data/x"] = h5py.ExternalLink(str(other), "/")
        else:
            file.create_dataset("input_data/x", (8,), "u1", external=[(str(other), 0, 8)])
    with pytest.raises(sb.InputError, match="not a fit saved by"):
        check_self_contained(path)
