import gzip

import numpy as np
import pandas as pd
import pytest
import rdata

import salmon_bayes as sb

FRAME = pd.DataFrame(
    {"year": [2001, 2002, 2003], "spawners": [10.0, np.nan, 30.0], "recruits": [25.0, 40.0, 55.0]}
)


def test_data_frames_are_read_like_sheets(tmp_path):
    rdata.write_rds(tmp_path / "one.rds", FRAME)
    assert sb.read_brood_table(tmp_path / "one.rds")["recruits"].values.tolist() == [25, 55]
    rdata.write_rda(path := tmp_path / "two.RData", {"old": FRAME[:1], "new": FRAME, "n": 3})
    assert sb.read_brood_table(path, sheet="new").sizes["brood_year"] == 2
    with pytest.raises(sb.InputError, match="Choose from: old, new"):
        sb.read_brood_table(path, sheet="n")


@pytest.mark.parametrize(
    "content", [b"", b"year,spawners", gzip.compress(b"RDX3\nX\n\0\0", mtime=0)]
)
def test_damaged_files(content, tmp_path):
    (path := tmp_path / "bad.rda").write_bytes(content)
    with pytest.raises(sb.InputError, match=r"bad\.rda cannot be read as R data"):
        sb.read_brood_table(path)
