"""The fit.nc format: an ArviZ netCDF file whose root attributes describe the fit."""

import hashlib
import io
import math
from pathlib import Path

import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.compacting import BITS
from salmon_bayes.io import limits
from salmon_bayes.io.files import write_new

# Format 2 only adds to format 1, whose fits therefore need no migration. It adds the groups
# `second_look`, `goal_history`, `previous_draws` and `previous_broods`; and in `input_data`, the
# reading, the use of each column, `recruits_assumed` and `female_spawners`.
FORMAT_VERSION = 3


_COMPRESSED = {"zlib": True, "complevel": 1, "shuffle": True}


def _checksum(tree: xr.DataTree) -> str:
    """Cover the text of the record and of the input. HDF5 checksums the numbers, but not text."""
    data = tree["input_data"]
    labels = sorted(
        f"{name}{variable.values.tolist()}"
        for name, variable in data.variables.items()
        if variable.dtype.kind in "OUT"
    )
    text = f"{tree.attrs['salmon_bayes']}{data.attrs.get('provenance')}{labels}"
    return hashlib.sha256(text.encode()).hexdigest()


def write(tree: xr.DataTree, path: Path, *, force: bool) -> None:
    """Write the tree whole, or not at all."""
    write_new(path, content_of(tree), force=force)


def content_of(tree: xr.DataTree) -> bytes:
    """The bytes of fit.nc. They are made in memory, as HDF5 crashes on a full disk.

    `DataTree.to_netcdf` would spend a second on importing Dask, if that is there.
    """
    import h5netcdf

    tree = tree.copy()
    tree.attrs = tree.attrs | {"format_version": FORMAT_VERSION, "checksum": _checksum(tree)}
    with h5netcdf.File(buffer := io.BytesIO(), "w") as file:
        for node in tree.subtree:
            group = node.to_dataset(inherit=False)
            encoding = {
                name: {"fletcher32": True} | (_COMPRESSED if BITS in variable.attrs else {})
                for name, variable in group.variables.items()
                if variable.dtype.kind in "fiub" and variable.ndim and variable.size
            }
            store = xr.backends.H5NetCDFStore(file, node.path, "w", lock=False)
            group.dump_to_store(store, encoding=encoding)
    return buffer.getvalue()


def check_self_contained(path: Path) -> None:
    """Refuse a stranger's file that would read other files, or unpack to more than the limit."""
    import h5py

    sizes: list[float] = []

    def measure(name: str, link: object) -> None:
        item = file[name] if isinstance(link, h5py.HardLink) else None
        if isinstance(item, h5py.Dataset):
            sizes.append(math.inf if item.external or item.is_virtual else item.nbytes)
        elif item is None:
            sizes.append(math.inf)

    try:
        with h5py.File(path) as file:
            file.visititems_links(measure)
    except Exception:  # HDF5 answers damage with errors of many kinds.
        sizes.append(math.inf)
    if sum(sizes) > limits.UNPACKED_BYTES:
        raise InputError(
            f"{path.name} is damaged, is too large, or is not a fit saved by salmon_bayes. Copy it "
            "again from its source, or run the analysis again."
        )


def read(path: Path) -> xr.DataTree:
    """Read the tree into memory and close the file."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Give the path of a fit.nc.")
    damaged = InputError(
        f"{path} is damaged, or is not a fit saved by salmon_bayes. "
        "Copy it again from its source, or run the analysis again."
    )
    try:
        tree = xr.load_datatree(path, engine="h5netcdf")
        saved_format = int(tree.attrs["format_version"])
        intact = saved_format > FORMAT_VERSION or tree.attrs["checksum"] == _checksum(tree)
    except Exception as error:  # HDF5 answers damage with errors of many kinds.
        raise damaged from error
    if saved_format > FORMAT_VERSION:
        raise InputError(
            f"{path} has fit format {saved_format}, and this release reads formats up to "
            f"{FORMAT_VERSION}. Upgrade salmon_bayes to open it."
        )
    if not intact or "posterior" not in tree.children:
        raise damaged
    return tree
