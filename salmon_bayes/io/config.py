"""Read an analysis's TOML file into checked settings."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from os.path import normpath
from pathlib import Path
from typing import Annotated, Any

import pydantic

from salmon_bayes.errors import InputError
from salmon_bayes.io.datasets import locate
from salmon_bayes.options import Options, Sampling

_only_within: ContextVar[Path | None] = ContextVar("only_within", default=None)


@contextmanager
def confined_to(folder: Path) -> Iterator[None]:
    """Within this block, options come from a stranger: they name only this folder's files."""
    token = _only_within.set(folder.absolute())
    try:
        yield
    finally:
        _only_within.reset(token)


def is_confined() -> bool:
    """Whether options come from a stranger, whose code must not be run."""
    return _only_within.get() is not None


def path_of(name: str | PathLike[str], info: pydantic.ValidationInfo) -> Path:
    """The path that an option names, whether or not anything is there."""
    path = (info.context or {}).get("folder", Path()) / Path(name).expanduser()
    within = _only_within.get()
    if within and (
        str(name).startswith("dataset:")
        or not Path(normpath(path.absolute())).is_relative_to(within)
    ):
        raise InputError(f"'{name}' is not a file that was given to the page. Give it in a box.")
    return path


def find_file(name: Any, info: pydantic.ValidationInfo) -> Path:
    """Find the file that an option names."""
    if isinstance(name, Path):
        return name
    if not isinstance(name, str):
        raise InputError("Give a file's name, in quotes.")
    if name.startswith("bundled:"):
        return locate(name)
    path = path_of(name, info)
    if name.startswith("dataset:"):
        return locate(name)
    if not path.is_file():
        folder = (info.context or {}).get("folder") and not is_confined()
        remedy = "Paths are relative to the TOML file." if folder else "Check its name and folder."
        raise InputError(f"There is no file {path}. {remedy}")
    return path


Priors = Annotated[
    dict[str, str],
    pydantic.Field(
        default_factory=dict, description='Priors by parameter, as sigma = "HalfNormal(1)".'
    ),
]
InputFile = Annotated[Path, pydantic.BeforeValidator(find_file)]
"""A path relative to the TOML file, `bundled:NAME` from `data/`, or a public `dataset:NAME`."""


def _table(given: Any, info: pydantic.ValidationInfo) -> Any:
    return find_file(given, info) if isinstance(given, str) else given


InputTable = Annotated[Any, pydantic.BeforeValidator(_table)]
"""Such a file; or, from Python, a DataFrame."""


class Config(Options):
    """The keys of every analysis's TOML file."""

    analysis: str
    """The kind of analysis, which is the name of its template."""
    word_template: InputFile | None = None
    """For `salmon-bayes run`: a Word file whose styles, header and footer the report takes."""
    sampling: Sampling = Sampling()


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file, as saved by any editor."""
    try:
        content = path.read_bytes()
        wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"Cannot read {path} ({error.strerror}). "
            "Give a TOML file; `salmon-bayes new` makes one to start from."
        ) from error
    except UnicodeError as error:
        raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in quotes, and use / in paths."
        ) from error
