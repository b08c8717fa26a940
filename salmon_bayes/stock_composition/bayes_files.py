"""Read the .ctl, .bse and .mix files of the program BAYES (Pella and Masuda 2001)."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io import datasets
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import delimited, read_bytes
from salmon_bayes.stock_composition.data import assemble

type File = str | PathLike[str]
_LOCUS = re.compile(r"(?i)\s*(\d+)\s+(\d+)\s+[TF]\b\s*(.*?)\s*")
_POPULATION = re.compile(
    r"\s*(\d+)\s+(\d+)\s+(\d*\.\d+(?:[eE][-+]?\d+)?)\s*(.*?)(?:\s+\d*\.\d\S*)?\s*"
)


@dataclass(frozen=True)
class _Text:
    name: str
    lines: dict[int, str]
    provenance: Provenance

    def fault(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {problem}")


def _open(source: File) -> _Text:
    path = datasets.locate(source)
    content, provenance = read_bytes(path)
    text, notes = delimited.decode(content, path.name)
    lines = {n: line for n, line in enumerate(text.splitlines(), 1) if line.strip()}
    if not lines:
        raise InputError(f"{path.name} is empty. Give a file of the program BAYES.")
    return _Text(path.name, lines, provenance + Provenance(notes=tuple(notes)))


def read_bayes(
    control: File,
    baseline: File,
    mixtures: File | Mapping[str, File],
    *,
    group_names: Sequence[str] | None = None,
) -> xr.Dataset:
    """Read the files of the program BAYES, into the Dataset that `read_data` gives.

    Parameters
    ----------
    control, baseline
        The .ctl file, which lists loci, populations and reporting groups, and the .bse file.
    mixtures
        A .mix file, or several by the names to show.
    group_names
        The names of groups 1, 2, ... of the .ctl file, which has only their numbers.
    """
    ctl = _open(control)
    bse = _open(baseline)
    loci, populations = _control(ctl)
    numbers = sorted(set(populations["group"]))
    names = [f"Group {n}" for n in numbers] if group_names is None else list(group_names)
    if not len(set(names)) == len(names) == len(numbers):
        raise InputError(f"{ctl.name} has {len(numbers)} groups. Give as many different names.")
    alleles = [(locus, str(k + 1)) for locus, size in loci.items() for k in range(size)]
    columns = pd.MultiIndex.from_tuples(alleles)
    counts = pd.DataFrame(_baseline(bse, loci, len(populations)), populations.index, columns)

    provenance = ctl.provenance + bse.provenance
    genotypes = []
    files = (
        mixtures if isinstance(mixtures, Mapping) else {datasets.locate(mixtures).stem: mixtures}
    )
    if not files:
        raise InputError("Give at least one .mix file.")
    for name, file in files.items():
        mix = _open(file)
        index = pd.MultiIndex.from_product([[name], [str(line) for line in mix.lines]])
        genotypes.append(pd.DataFrame(_mixture(mix, loci), index, columns))
        provenance += mix.provenance
    prior = populations.groupby("group")["prior"].sum()
    if np.ptp(prior) > 0.05 * prior.mean():
        unused = f"{ctl.name} favours some groups in its prior. Here all have the same prior."
        provenance += Provenance(warnings=(unused,))
    group_of = populations["group"].sort_values(kind="stable")
    provenance += Provenance(notes=("Fish are named by their lines in the .mix file.",))
    named = group_of.map(dict(zip(numbers, names, strict=True)))
    return assemble(counts, pd.concat(genotypes), named, provenance)


def _control(ctl: _Text) -> tuple[dict[str, int], pd.DataFrame]:
    """The number of alleles of each locus, and each population's group and prior."""
    loci: dict[str, int] = {}
    populations: dict[str, tuple[int, float]] = {}
    for number, line in ctl.lines.items():
        locus = None if populations else _LOCUS.fullmatch(line)
        match = locus or _POPULATION.fullmatch(line)
        if match and locus:
            name = match[3] if match[3] and match[3] not in loci else f"{match[3]} {match[1]}"
            loci[name.strip()] = int(match[2])
            expected = len(loci)
        elif match and loci:
            name = (
                match[4] if match[4] and match[4] not in populations else f"{match[4]} {match[1]}"
            )
            populations[name.strip()] = int(match[2]), float(match[3])
            expected = len(populations)
        elif loci:
            raise ctl.fault(
                number,
                "this is neither a locus (number, alleles, T or F, name) nor a population "
                "(number, group, prior, name). Correct it.",
            )
        else:
            continue
        if int(match[1]) != expected:
            raise ctl.fault(number, f"number {expected} should come here. Restore the order.")
    if not populations:
        raise InputError(f"{ctl.name} lists no loci and populations. Give BAYES's .ctl file.")
    return loci, pd.DataFrame.from_dict(populations, "index", columns=["group", "prior"])


def _baseline(bse: _Text, loci: dict[str, int], populations: int) -> np.ndarray:
    sizes = list(loci.values())
    rows = {}
    for number, line in bse.lines.items():
        cells = line.split()
        if len(cells) < 4 or not all(cell.isdecimal() for cell in cells):
            raise bse.fault(
                number,
                "give population, locus, gene copies and allele counts, as whole numbers with "
                "spaces between them.",
            )
        population, locus, total, *counts = map(int, cells)
        if not (0 < population <= populations and 0 < locus <= len(sizes)):
            problem = f"the .ctl file has no population {population} with a locus {locus}."
            raise bse.fault(number, f"{problem} Give the files of one analysis.")
        size = sizes[locus - 1]
        if len(counts) < size or any(counts[size:]) or sum(counts) != total:
            raise bse.fault(
                number,
                f"there are {len(counts)} counts that sum to {sum(counts)}, where {size} should "
                f"sum to {total}. Correct the line, or the .ctl file.",
            )
        if (population, locus) in rows:
            raise bse.fault(number, "this population and locus came before. Keep one line.")
        rows[population, locus] = counts[:size]
    keys = [(p + 1, k + 1) for p in range(populations) for k in range(len(sizes))]
    absent = [key for key in keys if key not in rows]
    if absent:
        raise InputError(
            f"{bse.name} has no line for population {absent[0][0]}, locus {absent[0][1]}. Add it, "
            "with zeros if it was not typed."
        )
    return np.concatenate([rows[key] for key in keys]).reshape(populations, -1)


def _mixture(mix: _Text, loci: dict[str, int]) -> np.ndarray:
    sizes = list(loci.values())
    fish = []
    for number, line in mix.lines.items():
        blocks = line.split()
        digits = "".join(blocks)
        aligned = len(blocks) == 1 or list(map(len, blocks)) == sizes
        if len(digits) != sum(sizes) or not aligned or not re.fullmatch("[012]+", digits):
            raise mix.fault(
                number,
                f"a fish needs a 0, 1 or 2 for each allele, in {len(sizes)} loci of "
                f"{', '.join(map(str, sizes))} digits. Correct it; a missing locus is all 0.",
            )
        fish.append(np.array(list(digits), int))
        copies = np.add.reduceat(fish[-1], np.cumsum([0, *sizes[:-1]]))
        if copies.max() > 2:
            locus = list(loci)[copies.argmax()]
            raise mix.fault(number, f"locus {locus} has more than two gene copies. Correct it.")
    return np.array(fish)
