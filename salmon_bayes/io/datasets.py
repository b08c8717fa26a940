"""Public data sets: downloaded from pinned addresses, verified, cached and credited."""

import hashlib
import os
import re
import tomllib
from dataclasses import dataclass
from functools import cache
from http.client import HTTPException
from pathlib import Path

from salmon_bayes.errors import InputError, choose, unknown
from salmon_bayes.io.files import bundled, cache_folder

_DISCLAIMER = (
    "ADF&G keeps its rights in the Alaskan data, and is not responsible for errors or "
    "deficiencies in their reproduction, analysis or interpretation."
)
_TIMEOUT_SECONDS = 20


@dataclass(frozen=True)
class PublicFile:
    """A public file: what it holds, whose it is and where it is published."""

    file: str
    about: str
    credit: str
    terms: str
    url: str
    sha256: str


@cache
def _registry() -> dict[str, PublicFile]:
    entries = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
    return {file: PublicFile(file, **entry) for file, entry in entries.items()}


def available() -> list[PublicFile]:
    """List the public data sets, each with its `file` name, `about`, `credit` and `terms`."""
    return list(_registry().values())


def _find(name: str) -> PublicFile | None:
    by_stem = [entry for entry in available() if Path(entry.file).stem == name]
    return _registry().get(name) or (by_stem[0] if len(by_stem) == 1 else None)


def fetch(name: str) -> Path:
    """Give the path of a verified copy of a public data set, downloading it the first time.

    Parameters
    ----------
    name
        A file name from `available`, with or without its ending. If `SALMON_BAYES_DATA` names
        a folder, the file is taken from there and nothing is downloaded.
    """
    entry = _find(name)
    if entry is None:
        raise unknown("data set", name, _registry())
    folder = os.environ.get("SALMON_BAYES_DATA")
    if folder:
        path = Path(folder) / entry.file
        if not path.is_file() or _sha256(path.read_bytes()) != entry.sha256:
            fault = "differs from the published file" if path.is_file() else "is not there"
            raise InputError(
                f"SALMON_BAYES_DATA is set, but {path} {fault}. Save {entry.url} under that "
                "name, or unset the variable to have it downloaded."
            )
        return path
    return download(entry, cache_folder() / "data")


def download(entry: PublicFile, folder: Path) -> Path:
    """Fetch a file into `folder` unless a verified copy is there. A failure leaves nothing."""
    import pooch

    kept = folder / entry.file
    try:
        if kept.is_file() and _sha256(kept.read_bytes()) != entry.sha256:
            kept.unlink()
        return Path(pooch.retrieve(entry.url, entry.sha256, entry.file, folder, downloader=_get))
    except (OSError, HTTPException, ValueError) as error:
        wrong = not isinstance(error, OSError | HTTPException)
        fault = (
            "what arrived has the wrong checksum"
            if wrong
            else f"the download failed ({_cause(error)})"
        )
        raise InputError(
            f"Cannot get {entry.file}: {fault}. Try again, or save {entry.url} as "
            f"{folder / entry.file} by other means."
        ) from error


def _get(url: str, path: str, _: object) -> None:
    """Download by the system's proxy and certificates, to which an agency adds its own."""
    import ssl
    from urllib.request import HTTPSHandler, build_opener

    import truststore

    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    further = os.environ.get("REQUESTS_CA_BUNDLE")
    if further:
        context.load_verify_locations(further)
    with build_opener(HTTPSHandler(context=context)).open(url, timeout=_TIMEOUT_SECONDS) as answer:
        Path(path).write_bytes(answer.read())


def _cause(error: BaseException) -> str:
    """The first error of a chain, such as a proxy's refusal, without any password in it."""
    while earlier := error.__cause__ or error.__context__:
        error = earlier
    return re.sub(r"//[^/\s]*@", "//", " ".join(str(error).split()))[:200] or type(error).__name__


def locate(source: str | os.PathLike[str]) -> Path:
    """Find a path, a `bundled:NAME`, a `dataset:NAME`, or a set's bare name if no file has it."""
    text = os.fspath(source)
    if text.startswith("bundled:"):
        names = sorted(path.name for path in bundled("data").iterdir())
        return bundled("data") / choose("bundled file", text.removeprefix("bundled:"), names)
    if text.startswith("dataset:"):
        return fetch(text.removeprefix("dataset:"))
    bare = "." not in text and _find(text) and not Path(text).exists()
    return fetch(text) if bare else Path(text).expanduser()


def credits_for(content: bytes) -> tuple[str, ...]:
    """Give the credit that a file is owed, if it is one of the public ones."""
    digest = _sha256(content)
    for entry in available():
        if entry.sha256 == digest:
            stated = entry.terms not in ("none stated", "not checked")
            credit = f"{entry.credit}." + (f" Terms: {entry.terms}." if stated else "")
            alaskan = "ADF&G" in entry.credit or entry.file.startswith("sockeye_brood")
            return (credit, _DISCLAIMER) if alaskan else (credit,)
    return ()


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
