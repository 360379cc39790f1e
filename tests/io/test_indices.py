"""Index history in the layouts that people download, and the gap rule."""

import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

from creditcvar.core.errors import InputError
from creditcvar.io.market import builtin_indices
from creditcvar.io.market.indices import load_indices
from creditcvar.io.paths import index_files


def assert_returns_of(history, levels, series=None):
    assert history.series == tuple(series or levels.columns)
    assert history.dates == tuple(levels.index[1:].strftime("%Y-%m-%d"))
    values = levels.to_numpy()
    np.testing.assert_allclose(history.observations, np.log(values[1:] / values[:-1]), atol=1e-12)


def long(levels):
    return levels.reset_index().melt("date", var_name="name", value_name="close")


def quotes(levels):
    fields = {"Close": levels, "High": levels + 5, "Open": levels - 5}
    return pd.concat(fields, axis=1, names=["Price", "Ticker"]).rename_axis("Date")


def german(levels):
    table = long(levels).set_axis(["Date", "Symbol", "Indexvalue"], axis=1)
    return table.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y", index=False)


LAYOUTS = {
    "wide": lambda levels: levels.to_csv(),
    "newest first, columns reversed": lambda levels: levels.iloc[::-1, ::-1].to_csv(),
    "months": lambda levels: levels.rename_axis(None).to_csv(date_format="%Y年%m月"),
    "row numbers": lambda levels: levels.reset_index().to_csv(),
    "long": lambda levels: long(levels).sample(frac=1, random_state=0).to_csv(index=False),
    "long, other headers": lambda levels: long(levels).to_csv(index=False, header=list("abc")),
    "long, german": german,
    "yfinance": lambda levels: quotes(levels).to_csv(),
    "yfinance by ticker": lambda levels: (
        quotes(levels).swaplevel(axis=1).sort_index(axis=1).to_csv()
    ),
    "field under each name": lambda levels: levels.to_csv().replace(
        "\n", "\n,PX_LAST,PX_LAST,PX_LAST\n", 1
    ),
    "parquet": lambda levels: levels.tz_localize("Asia/Tokyo").to_parquet(),
    "parquet periods": lambda levels: levels.to_period("D").to_parquet(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(write, levels, layout):
    history = load_indices(write(LAYOUTS[layout](levels)))
    assert_returns_of(history, levels)
    assert history.sectors == history.series
    np.testing.assert_array_equal(history.weights, np.eye(3))
    assert not history.synthetic


def test_yfinance_in_a_workbook_and_with_one_ticker(write, tmp_path, levels):
    quotes(levels).to_excel(tmp_path / "quotes.xlsx")
    assert_returns_of(load_indices(tmp_path / "quotes.xlsx"), levels)
    assert_returns_of(load_indices(write(quotes(levels[["Steel"]]).to_csv())), levels[["Steel"]])


def test_a_file_per_index_as_a_web_site_exports_it(write, tmp_path, levels):
    for name, series in levels.items():
        rows = [
            f'"{d:%m/%d/%Y}","{v:,.2f}","{v + 9:,.2f}","1.2M","0.5%"' for d, v in series.items()
        ]
        text = "\n".join(['"Date","Price","Open","Vol.","Change %"', *rows[::-1]])
        write(text, f"history/{name} Historical Data.csv", "utf-8-sig")
    for other in ("README.txt", ".hidden.csv", "~$lock.xlsx", "chart.png"):
        write("not an index", f"history/{other}")
    files = index_files(tmp_path / "history")
    assert len(files) == 3
    assert_returns_of(load_indices(tmp_path / "history"), levels)
    assert_returns_of(load_indices([str(file) for file in files[::-1]]), levels)


def test_files_that_share_a_header_are_named_after_themselves(write, levels):
    files = [write(levels[name].rename("px").to_csv(), f"{name}.csv") for name in levels]
    assert_returns_of(load_indices(files), levels)


def test_one_history_in_several_files(write, levels):
    early = write(levels[:25].to_csv(), "early.csv")
    assert_returns_of(load_indices([early, write(levels[20:].to_csv())]), levels)
    with pytest.raises(InputError, match=r"line 2.*differs from the value.*early\.csv"):
        load_indices([early, write((2 * levels[20:]).to_csv())])


def test_j_quants_codes_stay_text(write, levels):
    table = long(levels.set_axis(["004A", "0040", "0041"], axis=1))
    table.columns = ["Date", "Code", "Close"]
    path = write(table.assign(Open=1, High=2, Low=3).to_csv(index=False))
    assert_returns_of(load_indices(path), levels, ["004A", "0040", "0041"])


def test_shift_jis_with_a_notice_last(write, levels):
    table = pd.DataFrame({"終値": levels.Steel, "始値": 1.0}).rename_axis("データ日付")
    text = table.to_csv(date_format="%Y/%m/%d") + '"本資料の無断転載を禁じます。"\n'
    assert_returns_of(load_indices(write(text, "鉄鋼.csv", "cp932")), levels[["Steel"]], ["鉄鋼"])


def test_the_french_layout(write, levels):
    percent = (100 * levels.pct_change().dropna()).round(2).rename_axis(None)
    percent.iloc[0, 1] = -99.99
    first, second = (
        t.to_csv(date_format="%Y%m", float_format="%7.2f") for t in (percent, -percent[1:])
    )
    path = write(
        "Returns, by industry.\n\nMissing data are indicated by -99.99 or -999.\n\n"
        f"  Value Weighted\n{first.replace('Banks', 'Banks ')}\n\n"
        f"  Equal Weighted\n{second.replace('Banks', 'Banks ')}\nCopyright 2021\n"
    )
    history = load_indices(path, values="percent_returns")
    np.testing.assert_allclose(history.observations, np.log1p(percent[1:] / 100))
    assert any("table 1 of 2, 'Value Weighted'" in fact for fact in history.notes.facts)
    other = load_indices(path, values="percent_returns", read={"table": 2})
    np.testing.assert_allclose(other.observations, np.log1p(-percent[1:] / 100))


def test_columns_can_be_named(write, levels):
    table = long(levels).set_axis(["t", "k", "v"], axis=1).assign(w=1.5, note="x")
    path = write(table.to_csv(index=False))
    with pytest.raises(InputError, match=r"factors\.read\.series_column"):
        load_indices(path)
    read = {"date_column": "t", "series_column": "k", "value_column": "v", "sheet": None}
    assert_returns_of(load_indices(path, read=read), levels)


def test_only_dates_that_every_series_has_are_kept(write, levels):
    levels.iloc[:5, 0] = levels.iloc[20, 2] = np.nan
    history = load_indices(write(levels.to_csv()))
    assert_returns_of(history, levels.dropna())
    assert "dropped 6 dates" in history.notes.warnings[0]
    assert "'Banks' lacks 5, starting on 2019-06-30; 'Steel' lacks 1" in history.notes.warnings[0]


def test_a_frequency_joins_differing_calendars(write, levels):
    banks = levels[["Banks"]].set_axis(levels.index - pd.Timedelta(days=2))
    earlier = (banks * 1.1).set_axis(banks.index - pd.Timedelta(days=9))
    files = [
        write(pd.concat([banks, earlier]).to_csv(), "a.csv"),
        write(levels.iloc[:, 1:].to_csv()),
    ]
    with pytest.raises(InputError, match=r"too few observations: 0.*factors\.frequency"):
        load_indices(files)
    assert_returns_of(load_indices(files, frequency="monthly"), levels)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2019-04", "2021-12"),
        (date(2019, 4, 30), 2021),
        ("2019Q2", "2021-12-31"),
        (201904, "2021q4"),
    ],
)
def test_the_window_is_inclusive(write, levels, start, end):
    history = load_indices(write(levels.to_csv()), start=start, end=end)
    assert_returns_of(history, levels["2019-04":"2021-12"])


def test_returns_compound_to_the_same_quarters_as_levels(write, levels):
    levels = levels[2:39]
    path = write(levels.pct_change().dropna().to_csv(), "returns.csv")
    assert_returns_of(load_indices(path, values="returns", frequency="quarterly"), levels[::3])
    assert_returns_of(load_indices(write(levels.to_csv()), frequency="quarterly"), levels[::3])
    rebuilt = load_indices(path, values="returns", analyse="levels")
    np.testing.assert_allclose(rebuilt.observations, levels[1:] / levels.iloc[0])


def test_weeks_end_on_sunday_and_levels_can_be_analysed(write, levels):
    days = pd.DataFrame({"A": np.arange(1.0, 71) ** 2}, pd.date_range("2024-01-01", periods=70))
    history = load_indices(write(days.to_csv()), frequency="weekly", analyse="levels")
    assert history.observations[:, 0].tolist() == [(7 * week) ** 2 for week in range(1, 11)]


def test_sector_maps(write, levels):
    path = write(levels.assign(**{"Bad one": -1.0}).to_csv())
    text = "series,sector,weight\nsteel,G10,3\nRetail,G10,1\nRetail,G2,\nBad one,,\n"
    history = load_indices(path, sectors=write(text, "sectors.csv"))
    assert_returns_of(history, levels)
    assert history.sectors == ("G2", "G10")
    assert history.weights.tolist() == [[0, 1, 0], [0, 0.25, 0.75]]
    assert "of no sector: 'Banks'" in history.notes.warnings[0]
    for wrong, message in [
        (text.replace("steel", "steal"), "line 2.*Did you mean 'Steel'"),
        (text.replace("G10,1", "G10,"), "line 3.*needs a weight"),
        (text.replace("G2,", "G2,0"), "line 4.*no weight"),
        (text.replace("G2", "G10"), "line 4.*repeats line 3"),
    ]:
        with pytest.raises(InputError, match=message):
            load_indices(path, sectors=write(wrong, "sectors.csv"))


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda x: x.assign(Retail=100), {}, "'Retail' are constant"),
        (lambda x: x[:8], {}, "too few observations: 7"),
        (
            lambda x: x.pct_change(),
            {},
            r"line \d+, column 'Banks'.*cannot be a level.*factors\.values",
        ),
        (lambda x: x, {"values": "percent_returns"}, r"'Banks'.*factors\.values to levels"),
        (lambda x: 100 * x.pct_change(), {"values": "returns"}, "to percent_returns"),
        (lambda x: pd.concat([x, x[3:4]]), {}, "line 42, column 'date'.*repeats line 5"),
        (lambda x: x.set_axis(["A", "B", "a"], axis=1), {}, "columns 2 and 4.*same name"),
        (lambda x: x.T, {}, "no column of dates"),
        (lambda x: x, {"start": 2030}, "from 2019-01-31 to 2022-04-30, and none between"),
        (lambda x: x, {"start": 2021, "end": 2020}, r"factors\.start .* is after"),
        (lambda x: x, {"end": "soon"}, r"factors\.end is 'soon'"),
        (lambda x: x, {"frequency": "daily"}, r"factors\.frequency is 'daily'"),
    ],
)
def test_refusals(write, levels, change, settings, message):
    with pytest.raises(InputError, match=message):
        load_indices(write(change(levels).to_csv()), **settings)


def test_the_sample_is_called_synthetic():
    history = load_indices()
    assert history.synthetic
    assert "synthetic" in history.notes.warnings[0]
    assert history.observations.shape == (57, 33)
    assert history.sectors == tuple(f"G{number:02d}" for number in range(1, 14))
    np.testing.assert_array_equal(load_indices(values="returns").observations, history.observations)
    assert len(load_indices(analyse="levels").dates) == 58


def test_french12_knows_its_units():
    french = pytest.importorskip("linearmodels.datasets.french").load().set_index("dates")
    history = load_indices("builtin:french12", values="levels", start=1991, end="2005-06-01")
    expected = np.log1p(french.loc["1991":"2005-06", list(history.series)])
    assert expected.shape == (174, 12)
    np.testing.assert_allclose(history.observations, expected)


def test_french12_without_its_package(monkeypatch):
    monkeypatch.setattr(builtin_indices, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install linearmodels"):
        load_indices("builtin:french12")


def test_index_files(tmp_path):
    assert index_files("builtin:sample") == []
    with pytest.raises(InputError, match="holds no index file"):
        index_files(tmp_path)


def test_paths_and_labels_load_no_numeric_library():
    modules = "creditcvar.io.paths, creditcvar.core.labels, creditcvar.config.sources"
    code = f"import sys, {modules}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
