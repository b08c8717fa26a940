"""Ten times the rows should cost about ten times the time."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import salmon_bayes as sb


def seconds(rows: int) -> float:
    """Read a file of stocks with 100 broods each, with thousands separators."""
    with TemporaryDirectory() as folder:
        lines = (f's{i // 100},{1900 + i % 100},"{1000 + i:,}",{3000 + i}.5' for i in range(rows))
        path = Path(folder, "stocks.csv")
        path.write_text("\n".join(["stock,brood_year,spawners,recruits", *lines]))
        start = time.process_time()
        sb.read_brood_tables(path)
        return time.process_time() - start


if __name__ == "__main__":
    _, few, many = map(seconds, (100, 20_000, 200_000))
    print(f"Reading: 20,000 rows in {few:.1f} s, 200,000 in {many:.1f} s: {many / few:.1f} times.")
