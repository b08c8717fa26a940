"""Genotypes with a row a fish: as rubias lays them out, and GENEPOP files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from os.path import commonprefix

import numpy as np
import pandas as pd

from salmon_bayes.errors import InputError, some
from salmon_bayes.io import datasets
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, delimited, r_data, read_bytes, workbook
from salmon_bayes.io.tables.numbers import is_blank

_POP = re.compile(r"(?i)\s*pop(?: +[^,;\t]*)?\s*")
_SUFFIX = re.compile(r"(?i)(.+?)([._ -]?[12ab])")


@dataclass(frozen=True)
class Fish:
    """Each fish's `collection` and `name`, and its gene `copies` by (locus, allele)."""

    collection: list[str]
    name: list[str]
    copies: pd.DataFrame


def allele_name(text: str) -> str:
    """Spreadsheets respell numbers, so 098 and 98.0 must be the same allele as 98."""
    if text.isdecimal():
        return str(int(text))
    return f"{float(text):.12g}" if re.fullmatch(r"\d+\.\d+([eE][-+]?\d+)?", text) else text


def _copies(loci: dict[str, np.ndarray]) -> pd.DataFrame:
    """Count the alleles of each locus, which come by fish and gene copy; "" is one not read."""
    columns = {}
    for locus, alleles in loci.items():
        for allele in pd.unique(alleles.ravel()):
            if allele:
                columns[locus, str(allele)] = (alleles == allele).sum(axis=1)
    return pd.DataFrame(columns)


def locus_columns(table: Table) -> dict[str, tuple[int, int]]:
    """Find the pairs of columns, such as Ots1 and Ots1.1, or Ots1_a and Ots1_b, side by side."""
    found: dict[str, tuple[int, int]] = {}
    headers = table.headers
    column = 0
    while column < len(headers) - 1:
        first, second = headers[column : column + 2]
        one = _SUFFIX.fullmatch(first)
        two = _SUFFIX.fullmatch(second)
        if first and re.fullmatch(rf"|{re.escape(first)}([._ -]?[12b])?", second):
            name = first
        elif one and two and one[1] == two[1] and (first[-1] + second[-1]).lower() in ("12", "ab"):
            name = one[1]
        else:
            column += 1
            continue
        if name in found:
            raise InputError(f"{table.name} has the locus '{name}' twice. Give it two columns.")
        found[name] = (column, column + 1)
        column = column + 2
    return found


def of_columns(table: Table, missing: Sequence[str]) -> pd.DataFrame:
    """The gene copies of a table with two columns a locus. A haploid's second is empty."""
    loci = {}
    unread = []
    for locus, pair in locus_columns(table).items():
        codes, texts = pd.factorize(np.array([table.text(c) for c in pair], object).T.ravel())
        names = ["" if is_blank(text) or text in missing else allele_name(text) for text in texts]
        alleles = np.array(names)[codes].reshape(-1, 2)
        zero = alleles == "0"
        if zero.any() and (zero | (alleles == ""))[zero.any(axis=1)].all():
            alleles[zero] = ""
            unread.append(locus)
        loci[locus] = alleles
    if unread:
        table.warn(
            f"In {table.name}, 0 was taken for a missing genotype at {some(unread)}, as no fish "
            "has it beside another allele."
        )
    copies = _copies(loci)
    if copies.empty:
        raise InputError(
            f"{table.name} has no genotypes. Give each locus two columns side by side, headed as "
            "Ots1 and Ots1.1; or give a row to each fish and locus, with a column 'locus'."
        )
    return copies


def read_genepop(source: Source) -> tuple[Fish, Provenance] | None:
    """Read a GENEPOP file (Rousset 2008), or give None for any other."""
    if isinstance(source, pd.DataFrame):
        return None
    path = datasets.locate(source)
    content, provenance = read_bytes(path)
    if workbook.is_workbook(content) or path.suffix.lower() in r_data.ENDINGS:
        return None
    text, notes = delimited.decode(content, path.name)
    lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if n > 1 and line.strip()]
    starts = [i for i, (_, line) in enumerate(lines) if _POP.fullmatch(line)]
    if not starts or not any("," in line for _, line in lines[starts[0] :]):
        return None
    loci = [
        name.strip() for _, line in lines[: starts[0]] for name in line.split(",") if name.strip()
    ]
    if not loci or len(set(loci)) < len(loci):
        raise InputError(f"{path.name} must name each locus once, between its title and 'Pop'.")
    collections = []
    names = []
    rows = []
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True):
        fish = _fish_of(lines[start + 1 : stop], len(loci), path.name)
        if not fish:
            raise InputError(
                f"{path.name}, line {lines[start][0]}: this Pop has no fish. Remove it."
            )
        ids = [name for name, _ in fish]
        shared = re.sub(r"[\s._-]*\d*$", "", commonprefix(ids))  # noqa: RUF071
        label = lines[start][1].strip()[3:].strip() or shared or ids[-1]
        collections.append((label, ids[-1], len(fish)))
        names += ids if len(set(ids)) == len(ids) else [f"{n} {i}" for i, n in enumerate(ids, 1)]
        rows += [alleles for _, alleles in fish]
    labels = [label for label, *_ in collections]
    labels = [last if labels.count(label) > 1 else label for label, last, _ in collections]
    labels = [f"{n} ({i})" if labels.count(n) > 1 or not n else n for i, n in enumerate(labels, 1)]
    alleles = np.array(rows)
    copies = _copies({locus: alleles[:, i] for i, locus in enumerate(loci)})
    message = f"The Pops of {path.name} are named after their fish: {some(labels, 40)}."
    each = np.repeat(labels, [size for *_, size in collections]).tolist()
    return Fish(each, names, copies), provenance + Provenance(notes=(*notes, message))


def _fish_of(
    lines: list[tuple[int, str]], loci: int, file: str
) -> list[tuple[str, list[list[str]]]]:
    """Each fish's name and alleles. A line with no comma carries on the one above."""
    found: list[tuple[int, str, list[str]]] = []
    for number, line in lines:
        name, comma, codes = line.rpartition(",")
        if comma or not found:
            found.append((number, name.strip(), []))
        found[-1][2].extend(codes.split())
    for number, _, genotypes in found:
        wrong = [code for code in genotypes if not re.fullmatch(r"0|\d{2,4}|\d{6}", code)]
        if wrong or len(genotypes) != loci:
            problem = f"'{wrong[0]}'" if wrong else f"{len(genotypes)} genotypes for {loci} loci"
            raise InputError(
                f"{file}, line {number}, has {problem}. Write the fish's name, a comma, and for "
                "each locus 4 or 6 digits (2 or 3 if haploid), with zeros where it is missing."
            )

    def alleles(code: str) -> list[str]:
        half = len(code) // 2 if len(code) > 3 else len(code)
        return [allele_name(part) if part.strip("0") else "" for part in (code[:half], code[half:])]

    return [(name, [*map(alleles, genotypes)]) for _, name, genotypes in found]
