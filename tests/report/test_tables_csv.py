import csv

import numpy as np
import pandas as pd

from creditcvar.io import csv_writer
from creditcvar.io.csv_writer import write_csv


def test_labels_stay_text_and_numbers_keep_every_digit(tmp_path):
    labels = ["=1+1", "+a", "-b", "@c", " =d", "<b>", "$x$", "0040", "NA", "銀行業", 'a,"b"']
    write_csv(pd.DataFrame({"sector": labels, "=A": -1 / 3}), tmp_path / "t.csv", synthetic=True)
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["sector", "'=A", "source"]
    assert [row[0] for row in rows] == [f"'{label}" for label in labels[:5]] + labels[5:]
    assert {(float(row[1]), row[2]) for row in rows} == {(-1 / 3, "synthetic index history")}


def test_every_kind_of_cell_is_written_as_pandas_writes_it(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_writer, "_BLOCK_ROWS", 700)
    rng, count = np.random.default_rng(1), 3000
    edges = [0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, *10.0 ** np.arange(-12, 19)]
    table = pd.DataFrame(
        {
            "any": rng.normal(size=count) * 10.0 ** rng.integers(-14, 20, count),
            "short": rng.integers(-99, 99, count) * 10.0 ** rng.integers(-12, 18, count),
            "edges": rng.choice(edges, count),
            "count": rng.integers(-5, 10**12, count),
            "flag": rng.random(count) < 0.5,
            "name": rng.choice(["a", "b,c", 'd"', "e\nf", "銀行", None], count),
            "mixed": pd.Series([True, 1, 1.0, "x", None] * (count // 5), dtype=object),
        }
    )
    for rows in (table, table[:0], table[["edges"]]):
        write_csv(rows, tmp_path / "t.csv")
        expected = rows.to_csv(index=False, lineterminator="\n")
        assert (tmp_path / "t.csv").read_bytes().decode().split("\n") == expected.split("\n")
