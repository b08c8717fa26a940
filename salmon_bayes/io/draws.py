"""Read posterior draws that other programs wrote: ADMB's .psv, CODA files, and tables."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io import datasets
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, compact, read_bytes, read_table
from salmon_bayes.io.tables.delimited import decode

FEWEST_DRAWS = 20
Chains = tuple[list[pd.DataFrame], Provenance]
_COUNTERS = ("", "x", "iter", "iteration", "draw", "sample")


def read_posterior(
    source: Source, *, chains: int | None = None, burn_in: int = 0
) -> tuple[xr.Dataset, Provenance]:
    """Read draws by chain. `chains` splits a file that holds several, one after another."""
    path = Path() if isinstance(source, pd.DataFrame) else datasets.locate(source)
    if path.suffix.lower() == ".psv":
        found, provenance = _admb(path)
    elif re.search(r"(?i)(index|chain\d+)\.txt$|\.(ind|out)$", path.name):
        found, provenance = _coda(path)
    else:
        found, provenance = _table(source)
    name = provenance.sources[0]
    if chains is not None and chains != len(found):
        if len(found) > 1 or chains < 1 or len(found[0]) % chains:
            raise InputError(f"{name} cannot be split into {chains} equal chains. Leave that out.")
        size = len(found[0]) // chains
        found = [found[0][start : start + size] for start in range(0, size * chains, size)]
    lengths = sorted({len(chain) for chain in found})
    if len(lengths) > 1:
        raise InputError(f"{name} has chains of {lengths} draws. Save chains of one length.")
    if burn_in < 0 or lengths[0] - burn_in < FEWEST_DRAWS:
        raise InputError(
            f"{name} has {lengths[0]} draws a chain, with {burn_in} to discard. At least "
            f"{FEWEST_DRAWS} must remain: save a longer run, or discard fewer."
        )
    values = np.stack([chain.to_numpy()[burn_in:] for chain in found])
    discarded = f", after discarding the first {burn_in:,}" if burn_in else ""
    note = f"{len(found)} chain(s) of {values.shape[1]:,} draws were read{discarded}."
    return _labelled(values, list(found[0].columns)), provenance + Provenance(notes=(note,))


def _labelled(values: np.ndarray, names: list[str]) -> xr.Dataset:
    """Gather columns such as S[1], S[2] into one variable."""
    vectors: dict[str, dict[str, int]] = {}
    for column, name in enumerate(names):
        name = name.replace("/", "_per_")
        match = re.fullmatch(r"(.+)\[(.+)\]", name)
        base, index = match.groups() if match and match[1] not in names else (name, "")
        vectors.setdefault(base, {})[index] = column
    posterior = xr.Dataset(
        coords={d: np.arange(values.shape[i]) for i, d in enumerate(("chain", "draw"))}
    )
    for name, columns in vectors.items():
        dims = ("chain", "draw", f"{name}_dim_0")
        block = values[..., list(columns.values())]
        if "" in columns:
            posterior[name] = (dims[:2], block[..., 0])
        else:
            posterior[name] = xr.DataArray(block, {dims[2]: list(columns)}, dims)
    return posterior


def _table(source: Source) -> Chains:
    table = read_table(source)
    headers = table.headers
    chain = next((i for i, header in enumerate(headers) if compact(header) == "chain"), None)
    frame = {}
    for column, header in enumerate(headers):
        if column == chain or all(cell == "" for cell in table.cells(column)):
            continue
        values = table.numbers(column, required=True)
        counter = compact(header) in _COUNTERS and (values == np.round(values)).all()
        if counter:
            table.note(f"Column {column + 1} only counts the draws, and was passed over.")
        elif not header or header in frame or header == "draw":
            raise InputError(
                f"{table.name}: column {column + 1} needs a name of its own. Rename it."
            )
        else:
            frame[header] = values
    if not frame:
        raise InputError(f"{table.name} has no draws. Give one column a parameter, one row a draw.")
    labels = np.array(table.text(chain)) if chain is not None else np.zeros(len(table))
    return [part for _, part in pd.DataFrame(frame).groupby(labels, sort=False)], table.provenance


def _lines(path: Path) -> list[tuple[int, list[str]]]:
    text, _ = decode(read_bytes(path)[0], path.name)
    return [(n, line.split()) for n, line in enumerate(text.splitlines(), 1) if line.strip()]


def _admb(path: Path) -> Chains:
    content, provenance = read_bytes(path)
    count = int.from_bytes(content[:4], "little", signed=True)
    if count < 1 or len(content) <= 4 or (len(content) - 4) % (8 * count):
        raise InputError(
            f"{path.name} is cut short, or is not an ADMB .psv file. Copy it again, or run the "
            "model again with -mcmc and -mcsave."
        )
    values = np.frombuffer(content, "<f8", offset=4).reshape(-1, count)
    if not np.isfinite(values).all():
        draw = np.flatnonzero(~np.isfinite(values).all(axis=1))[0] + 1
        raise InputError(f"{path.name}: draw {draw} is not finite. Run the model again.")
    names, source = _admb_names(path, count)
    totals = Counter(names)
    numbered = Counter[str]()
    for column, name in enumerate(names):
        numbered[name] += 1
        names[column] = f"{name}[{numbered[name]}]" if totals[name] > 1 else name
    return [pd.DataFrame(values, columns=names)], provenance + Provenance(
        notes=(f"Names are from {source}.",)
    )


def _admb_names(path: Path, count: int) -> tuple[list[str], str]:
    """A .std file lists the estimated parameters first; a .par file has the fixed ones too."""

    def beside(suffix: str) -> Path | None:
        name = path.with_suffix(suffix).name
        if not path.with_name(name).is_file() and datasets.credits_for(path.read_bytes()):
            return datasets.fetch(name)
        return next((p for p in path.parent.iterdir() if p.name.lower() == name.lower()), None)

    names: list[str] = []
    declared = count
    par = beside(".par")
    if par:
        name = ""
        for _, words in _lines(par):
            match = re.match(r"# Number of parameters = (\d+)", " ".join(words))
            if match:
                declared = int(match[1])
            elif words[0].startswith("#"):
                name = "".join(words).strip("#:")
            else:
                names += [name] * len(words)
    if declared != count:
        raise InputError(
            f"{path.name} has {count} parameters, and its .par file {declared}. Give files from "
            "the same run."
        )
    std = beside(".std")
    if std:
        listed = [words[1] for _, words in _lines(std) if len(words) > 1 and words[0].isdigit()]
        if len(listed) >= count:
            return listed[:count], std.name
    if par and len(names) == count and all(names):
        return names, par.name
    raise InputError(
        f"The {count} parameters of {path.name} cannot be named. Put {path.stem}.std and "
        f"{path.stem}.par, from the same run, beside it."
    )


def _coda(path: Path) -> Chains:
    """Read an index file, and the chain files that share its stem."""
    stem = re.escape(re.sub(r"(?i)(index|chain\d+)\.txt$|\.ind$|\d*\.out$", "", path.name))
    files = sorted(path.parent.iterdir()) if path.exists() else []
    index = [p for p in files if re.fullmatch(rf"(?i){stem}(index\.txt|\.ind)", p.name)]
    chains = [p for p in files if re.fullmatch(rf"(?i){stem}(chain\d+\.txt|\d*\.out)", p.name)]
    if not index or not chains:
        raise InputError(
            f"Cannot read {path}: CODA output is an index file and a file for each chain. Put "
            "them in one folder, named as CODAindex.txt and CODAchain1.txt."
        )
    spans = {}
    for number, words in _lines(index[0]):
        if len(words) < 3 or not (
            words[-2].isdecimal() and words[-1].isdecimal() and int(words[-2])
        ):
            raise InputError(
                f"{index[0].name}, row {number}: write a name, a first row and a last row."
            )
        spans["".join(words[:-2]).strip('"')] = slice(int(words[-2]) - 1, int(words[-1]))
    if len({span.stop - span.start for span in spans.values()}) != 1:
        raise InputError(
            f"{index[0].name} must give each node the same number of draws. Save it again."
        )
    frames = []
    for chain in chains:
        rows = _lines(chain)
        values = pd.to_numeric([words[-1] for _, words in rows], errors="coerce").astype(float)
        bad = np.flatnonzero(~np.isfinite(values))
        if bad.size:
            raise InputError(
                f"{chain.name}, row {rows[bad[0]][0]}: the value is not a number. Correct it."
            )
        if len(rows) != max(span.stop for span in spans.values()):
            raise InputError(
                f"{chain.name} has {len(rows):,} rows, unlike its index. Copy both again."
            )
        frames.append(pd.DataFrame({name: values[span] for name, span in spans.items()}))
    simulated = "simulated" in path.name.lower()
    return frames, Provenance(tuple(p.name for p in (index[0], *chains)), simulated)
