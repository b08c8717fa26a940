"""The templates in `models/`: list them, and copy one with its example inputs."""

import re
from pathlib import Path

from salmon_bayes.errors import InputError, choose
from salmon_bayes.io.files import bundled, write_whole

_BUNDLED = re.compile(r'"bundled:([^"]+)"')


def available() -> dict[str, str]:
    """Each template's name and purpose, which is the first line of its analysis.toml."""
    files = sorted(bundled("models").glob("*/analysis.toml"))
    return {f.parent.name: f.read_text("utf-8").splitlines()[0].lstrip("# ") for f in files}


def copy(name: str, folder: Path, *, force: bool = False, model: Path | None = None) -> Path:
    """Copy a template, the bundled files that it names and its `model`; return analysis.toml."""
    source = bundled("models") / choose("template", name, available())
    files = {path.name: path.read_bytes() for path in source.iterdir() if path.is_file()}
    if model is not None:  # In models/ it is a link, which a checkout on Windows does not keep.
        files["model.py"] = model.read_bytes()
    for toml in [file for file in files if file.endswith(".toml")]:
        text = files[toml].decode()
        for data in _BUNDLED.findall(text):
            files[data] = (bundled("data") / data).read_bytes()
        files[toml] = _BUNDLED.sub(r'"\1"', text).encode()
    if not force and (taken := [file for file in files if (folder / file).exists()]):
        raise InputError(
            f"{folder / taken[0]} exists already. Choose another folder, or use --force."
        )
    try:
        for file, content in files.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            write_whole(folder / file, content)
    except OSError as error:
        raise InputError(f"Cannot write to {folder} ({error.strerror}). Choose another.") from error
    return folder / "analysis.toml"
