import json

import numpy as np
import pandas as pd
import pytest

from wifiest._support.table_output import table_file

TABLE = pd.DataFrame(
    {
        "time": [1714573800.123456, 0.1 + 0.2, np.nan],
        "senders": pd.array([2**53 + 1, None, 0], "Int64"),
        "alarm": [True, False, True],
        "ssid": pd.array(['=1+1, "caf\u00e9"\n', None, ""], "string"),
    }
)
READERS = {
    "parquet": pd.read_parquet,
    "json": lambda path: pd.DataFrame(json.loads(path.read_bytes()), dtype=object),
    "jsonl": lambda path: pd.DataFrame(map(json.loads, path.read_bytes().splitlines()), dtype=object),
}


@pytest.mark.parametrize("suffix", READERS)
def test_a_table_written_in_parts_reads_back_exactly(tmp_path, suffix):
    with table_file(path := tmp_path / f"table.{suffix}") as append:
        for part in (TABLE[:0], TABLE[:1], TABLE[1:]):
            append(part)
    pd.testing.assert_frame_equal(READERS[suffix](path).astype(TABLE.dtypes), TABLE, check_exact=True)


@pytest.mark.parametrize("other", [[0.5, -0.0, 1e15], [2**53 + 1, 0, -3], [True, False, True], [np.inf, 1, -np.inf]])
def test_arrays_of_numbers_give_the_same_csv_as_a_table(tmp_path, other):
    columns = {"time": TABLE["time"].to_numpy(), "other": np.array(other)}
    with table_file(path := tmp_path / "table.csv") as append:
        for part in (slice(0), slice(1), slice(1, None)):
            append({name: column[part] for name, column in columns.items()})
    assert path.read_text() == pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")
