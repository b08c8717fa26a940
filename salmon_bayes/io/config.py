"""Read an analysis's TOML file into checked settings."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import pydantic

from salmon_bayes.errors import InputError
from salmon_bayes.io.datasets import locate
from salmon_bayes.options import Options, Sampling


def find_file(name: Any, info: pydantic.ValidationInfo) -> Path:
    """Find the file that an option names."""
    if isinstance(name, Path):
        return name
    if not isinstance(name, str):
        raise InputError("Give a file's name, in quotes.")
    if name.startswith(("dataset:", "bundled:")):
        return locate(name)
    folder = (info.context or {}).get("folder")
    path = (folder or Path()) / Path(name).expanduser()
    if not path.is_file():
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
