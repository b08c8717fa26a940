"""The model of a user's work, saved to a folder as it changes.

project.json          what is typed in every box, and the list of fits
tables/N/NAME         each file that was given
fits/N/analysis.toml  what repeats a fit, beside its own copy of the tables
fits/N/results/       what `salmon-bayes run` would write
fits/N/*.nc           the fit as it was sampled, and with its review
"""

import json
import re
import shutil
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w

from salmon_bayes.errors import InputError
from salmon_bayes.io.files import write_whole
from salmon_bayes.report.text import safe_name

Content = Mapping[str, Any]
"""What an analysis.toml holds."""
FORMAT = 1
SAMPLED = "sampled.nc"
FITS = "fits"
"""The topic of a change in the list of fits. That of a box is its name."""
_INDEX = "project.json"
_TABLE = re.compile(r"tables/\d+/[^/\\:]+")
_HEADING = (
    "# This repeats a result of the web page. In this folder, run:\n"
    "#     salmon-bayes run analysis.toml --out again --format html,docx,xlsx\n"
)


@dataclass(frozen=True)
class Entry:
    """One fit of a project, or one batch."""

    number: int
    folder: Path
    asked: Content = field(default_factory=dict)
    """What was run. It is empty for a saved fit that was opened."""
    title: str = ""
    kind: str = ""
    """Whether it is of a stock's `curve`, `escapements` alone, `malbec`, a `batch` or `other`."""
    parent: int = 0
    """For harvest rules, the fit on which they were tried."""
    review: Content = field(default_factory=dict)
    file: str = SAMPLED
    """The fit, with that review if there is one."""
    choices: Content = field(default_factory=dict)
    """By table, options that were set afterwards and need no new fit. None removes one."""
    removed: bool = False

    @property
    def content(self) -> dict[str, Any]:
        """What would repeat it as it now stands."""
        content = deepcopy(dict(self.asked))
        for table, options in {**self.choices, "review": self.review}.items():
            merged = content.get(table, {}) | options
            content[table] = {key: value for key, value in merged.items() if value is not None}
        return {key: value for key, value in content.items() if value}


def tables_in(value: Any) -> Iterator[str]:
    """The project's files that some options name."""
    if isinstance(value, str) and _TABLE.fullmatch(value):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from tables_in(part)


class Project:
    """Every change is saved at once, and its topic is told to `on_change`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.boxes: dict[str, str] = {}
        self.fits: dict[int, Entry] = {}
        self.damage = ""
        """What could not be read of the folder, if anything."""
        self.on_change: Callable[[str], None] = lambda topic: None
        self._used = {kind: self._last_on_disk(kind) for kind in ("tables", FITS)}
        if (folder / _INDEX).exists():
            self._open()

    def _last_on_disk(self, kind: str) -> int:
        names = (path.name for path in self.folder.glob(f"{kind}/*"))
        return max((int(name) for name in names if name.isdecimal()), default=0)

    def _open(self) -> None:
        index = self.folder / _INDEX
        try:
            saved = json.loads(index.read_bytes())
            is_newer = saved["format"] > FORMAT
            if not is_newer:
                self.boxes = dict(saved["boxes"])
                self._used = {kind: max(n, saved["used"][kind]) for kind, n in self._used.items()}
                for one in saved["fits"]:
                    folder = self.folder / FITS / str(one["number"])
                    if folder.is_dir():
                        self.fits[one["number"]] = Entry(folder=folder, **one)
        except (ValueError, KeyError, TypeError):
            aside = index.replace(self.place("damaged project.json"))
            self.damage = (
                "The project's list of its work was damaged, and was moved to "
                f"{self.named(aside)}. Each fit is still in the folder fits, and can be opened "
                "under Data."
            )
            return
        if is_newer:
            raise InputError(
                f"{self.folder} is a project of a later version. Upgrade salmon_bayes."
            )

    def _save(self, *topics: str) -> None:
        for topic in topics:
            self.on_change(topic)
        fits = [asdict(entry) for entry in self.fits.values()]
        for one in fits:
            del one["folder"]
        saved = {"format": FORMAT, "used": self._used, "boxes": self.boxes, "fits": fits}
        write_whole(self.folder / _INDEX, json.dumps(saved, indent=1, default=str).encode())

    def typed_in(self, name: str) -> str:
        """What a box holds."""
        return self.boxes.get(name, "")

    def enter(self, entries: Mapping[str, str]) -> None:
        """Fill in some boxes."""
        changed = {name: text for name, text in entries.items() if text != self.typed_in(name)}
        if changed:
            self.boxes = {name: text for name, text in (self.boxes | changed).items() if text}
            self._save(*changed)

    def _new_folder(self, kind: str) -> Path:
        self._used[kind] += 1
        folder = self.folder / kind / str(self._used[kind])
        folder.mkdir(parents=True)
        return folder

    def place(self, name: str) -> Path:
        """Make room for a file, under a name like the one given but that can only be a name."""
        given = PurePosixPath(name.replace("\\", "/"))
        ending = given.suffix.lower() if re.fullmatch(r"\.\w{1,8}", given.suffix) else ""
        stem = re.sub(r"[^\w ()&,'-]+", "_", given.stem).strip()[:60]
        stem = stem if stem and not safe_name(stem).endswith("_") else safe_name(stem)
        return self._new_folder("tables") / f"{stem}{ending}"

    def named(self, path: Path) -> str:
        """Name one of the project's files, as an analysis.toml does."""
        return path.relative_to(self.folder).as_posix()

    def copied(self, path: Path, name: str = "") -> str:
        """Take a copy of a file, and name it."""
        return self.named(shutil.copyfile(path, self.place(name or path.name)))

    def table(self, name: str) -> Path:
        """Find a file that was given."""
        if not _TABLE.fullmatch(name) or not (self.folder / name).is_file():
            raise InputError(f"The project no longer has {Path(name).name}. Give it again.")
        return self.folder / name

    def begin(self, asked: Content, parent: int = 0) -> Entry:
        """Make the folder of a fit that is yet to be made."""
        folder = self._new_folder(FITS)
        entry = Entry(int(folder.name), folder, asked, parent=parent)
        self.supply(entry, asked)
        return entry

    def supply(self, entry: Entry, options: Content) -> None:
        """Give a fit its own copy of each file that some options name."""
        for name in tables_in(options):
            if not (entry.folder / name).exists():
                (entry.folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self.table(name), entry.folder / name)

    def keep(self, entry: Entry) -> None:
        """Add a fit, or put it in place of what it was."""
        self.fits[entry.number] = entry
        if entry.asked and entry.kind != "batch":
            text = _HEADING + tomli_w.dumps(entry.content)
            write_whole(entry.folder / "analysis.toml", text.encode())
        self._save(FITS, f"fit{entry.number}")

    def update(self, number: int, **changes: Any) -> None:
        """Change some parts of a fit, and leave the others as they now are."""
        if number in self.fits:
            self.keep(replace(self.fits[number], **changes))

    def listed(self, *, removed: bool = False) -> list[Entry]:
        """The fits that can be chosen, or those that were removed."""
        return [e for e in self.fits.values() if e.removed == removed and not e.parent]

    def delete_removed(self) -> None:
        """Delete the removed fits for good."""
        gone = {entry.number for entry in self.listed(removed=True)}
        for entry in list(self.fits.values()):
            if gone & {entry.number, entry.parent}:
                shutil.rmtree(self.fits.pop(entry.number).folder, ignore_errors=True)
        self._save(FITS)
