"""Read an analysis's TOML file into checked settings."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import pydantic

from salmon_bayes.errors import InputError, unknown
from salmon_bayes.io.datasets import locate


class Section(pydantic.BaseModel):
    """A table of a TOML file. A key that it does not have is refused, with the nearest one."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in keys:
                raise unknown("key", key, keys)
        return given


def _locate(name: Any, info: pydantic.ValidationInfo) -> Path:
    if isinstance(name, Path):
        return name
    if not isinstance(name, str):
        raise InputError("Give a file's name, in quotes.")
    if name.startswith(("dataset:", "bundled:")):
        return locate(name)
    path = (info.context or {}).get("folder", Path()) / Path(name).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {path}. Paths are relative to the TOML file.")
    return path


InputFile = Annotated[Path, pydantic.BeforeValidator(_locate)]
"""A path relative to the TOML file, `bundled:NAME` from `data/`, or a public `dataset:NAME`."""


class Sampling(Section):
    """The `[sampling]` table. What it leaves out takes the analysis's default."""

    seed: int | None = None
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None
    target_accept: float | None = None


class Config(Section):
    """The keys of every analysis's TOML file."""

    analysis: str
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


def validate[T: Section](kind: type[T], content: dict[str, Any], path: Path | None) -> T:
    """Check a TOML file's content against its settings, naming every key at fault."""
    try:
        return kind.model_validate(content, context={"folder": path.parent if path else Path()})
    except pydantic.ValidationError as error:
        raise InputError("\n".join(_explain(path, fault) for fault in error.errors())) from None


def check_options[T: Section](kind: type[T], options: Mapping[str, Any]) -> T:
    """Check a function's keyword options as if they were keys of a TOML file."""
    return validate(kind, {k: v for k, v in options.items() if v is not None}, None)


def _explain(path: Path | None, fault: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    if path is None and fault["loc"]:  # An option of a command or a function has no table.
        key = [part for part in fault["loc"] if isinstance(part, str)][-1]
    where = ", ".join(str(part) for part in (path, key) if part) or "Options"
    if fault["type"] == "missing":
        return f"{where}: this key is missing. Add it."
    if fault["type"] == "literal_error":
        valid = re.findall("'(.*?)'", fault["ctx"]["expected"])
        return f"{where}: {unknown('value', fault['input'], valid or [fault['ctx']['expected']])}"
    if fault["type"] == "value_error":
        return f"{where}: {fault['ctx']['error']}"
    return f"{where}: {fault['msg']}, not {fault['input']!r}."
