"""What was read, what was left out and who is owed credit: it travels with every Dataset."""

import json
from dataclasses import asdict, dataclass, fields
from typing import NamedTuple

import xarray as xr


class LeftOut(NamedTuple):
    """A row of the input that the analysis does not use."""

    row: str
    label: str
    reason: str


@dataclass(frozen=True)
class Provenance:
    """The story of a Dataset, which `inspect` prints and every report shows.

    `notes` say how the input was read. `warnings` hold choices and weaknesses that could
    change the answer, and show at the top of a report.
    """

    sources: tuple[str, ...] = ()
    simulated: bool = False
    credits: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()

    def __add__(self, other: "Provenance") -> "Provenance":
        joined = {
            field.name: tuple(dict.fromkeys(getattr(self, field.name) + getattr(other, field.name)))
            for field in fields(self)
            if field.name != "simulated"
        }
        return Provenance(simulated=self.simulated or other.simulated, **joined)

    def attach(self, data: xr.Dataset) -> xr.Dataset:
        """Return the Dataset with this added to the provenance that it already has."""
        return data.assign_attrs(provenance=json.dumps(asdict(Provenance.of(data) + self)))

    @classmethod
    def of(cls, data: xr.Dataset) -> "Provenance":
        """Read a Dataset's provenance; empty if it has none."""
        saved = json.loads(data.attrs.get("provenance", "{}"))
        simulated = saved.pop("simulated", False)
        left_out = tuple(LeftOut(*row) for row in saved.pop("left_out", ()))
        texts = {name: tuple(values) for name, values in saved.items()}
        return cls(simulated=simulated, left_out=left_out, **texts)
