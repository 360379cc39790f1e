import csv

import pandas as pd

from creditcvar.io.csv_writer import write_csv


def test_labels_stay_text_and_numbers_keep_every_digit(tmp_path):
    labels = ["=1+1", "+a", "-b", "@c", " =d", "<b>", "$x$", "0040", "NA", "銀行業", 'a,"b"']
    write_csv(pd.DataFrame({"sector": labels, "=A": -1 / 3}), tmp_path / "t.csv", synthetic=True)
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["sector", "'=A", "source"]
    assert [row[0] for row in rows] == [f"'{label}" for label in labels[:5]] + labels[5:]
    assert {(float(row[1]), row[2]) for row in rows} == {(-1 / 3, "synthetic index history")}
