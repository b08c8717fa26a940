"""Oversized input is refused, in a process whose memory is capped."""

import subprocess
import sys
import zipfile

import pandas as pd
import pytest

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
from salmon_bayes.cli import main
main(["inspect", sys.argv[1]])
"""
HEADER = b"year,spawners,recruits\n"


def bomb(path):
    pd.DataFrame({"year": [1]}).to_excel(path)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/big.xml", "w") as part,
    ):
        for _ in range(51):
            part.write(bytes(10**7))


def far_cell(path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"year": [1]}).to_excel(book)
        book.sheets["Sheet1"].cell(1_000_000, 16_000, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
@pytest.mark.parametrize(
    ("name", "write", "said"),
    [
        ("big.csv", lambda path: path.write_bytes(b"1" * 50_000_001), "50 MB"),
        (
            "long.csv",
            lambda path: path.write_bytes(HEADER + b"1,2,3\n" * 1_000_002),
            "1,000,000 rows",
        ),
        (
            "wide.csv",
            lambda path: path.write_bytes(b"a," * 2001 + b"\n" + b"1," * 2001),
            "2,000 columns",
        ),
        (
            "span.csv",
            lambda path: path.write_bytes(HEADER + b"900,1,2\n2000,1,2\n2001,1,2"),
            "1,000",
        ),
        ("bomb.xlsx", bomb, "500 MB"),
        ("far.xlsx", far_cell, "far.xlsx"),
    ],
)
def test_limits(tmp_path, name, write, said):
    write(tmp_path / name)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, tmp_path / name], capture_output=True, text=True
    )
    assert done.returncode == 2, done.stderr
    assert said in done.stderr
