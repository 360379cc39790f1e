"""Exports of terminals and foreign web sites, as index history and for `creditcvar solve`."""

import json
from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest

from creditcvar.cli.main import main
from creditcvar.core.errors import InputError
from creditcvar.io.market.indices import load_indices
from creditcvar.io.market.matrix import load_scenario_matrix
from tests.io.notes import said
from tests.io.test_indices import LAYOUTS, assert_returns_of


def assert_read_as(source, levels, **read):
    """Both as history and as a matrix of prices."""
    assert_returns_of(load_indices(source, read=read), levels)
    matrix = load_scenario_matrix(source, values="prices", read=read)
    losses = pd.DataFrame(matrix.losses, columns=matrix.positions)
    np.testing.assert_allclose(losses[levels.columns], -levels.pct_change()[1:], atol=1e-12)
    assert len(matrix.positions) == levels.shape[1]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_solve_reads_each_layout_of_history(write, levels, layout):
    assert_read_as(write(LAYOUTS[layout](levels)), levels)


def pairs(levels, header, cells="{date},{value}"):
    """Each series on its own dates. `header` has the header's rows for one series."""
    blocks = [
        [row.format(name=name) for row in header]
        + [cells.format(date=f"{d:%Y-%m-%d}", value=v, more=v + 7) for d, v in s.dropna().items()]
        for name, s in levels.items()
    ]
    rows = zip_longest(*blocks, fillvalue="," * cells.count(","))
    return "".join(",".join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (["{name},", "Date,PX_LAST"], "{date},{value}"),
        ([",{name},", "Date,Last Price,"], "{date},{value},"),
        (["{name} Date,{name}"], "{date},{value}"),
        (["Date,{name}"], "{date},{value}"),
        (["{name},"], "{date},{value}"),
        ([",{name}"], "{date},{value}"),
        (["{name},{name} date"], "{value},{date}"),
        (["{name},", "Dates,TOT_RETURN_INDEX"], "{date},{value}"),
        (["{name},,", "Date,PX_OPEN,PX_LAST"], "{date},{more},{value}"),
        (["{name},Unnamed: 1", "Date,PX_LAST"], "{date},{value}"),
        (["Date,{name},Remarks"], "{date},{value},checked"),
        (["Security,{name}", "Period,D", ",", "Date,PX_LAST"], "{date},{value}"),
    ],
)
def test_each_series_is_read_on_its_own_dates(write, levels, header, cells):
    levels.iloc[3, 1] = levels.iloc[[7, 8], 2] = np.nan
    assert_read_as(write(pairs(levels, header, cells)), levels.dropna())


def test_dates_find_their_series_by_name(write, levels):
    days = levels.index.strftime("%Y%m%d")
    table = {"Date_Steel": days[::-1], "Date_Banks": days, "Banks": levels.Banks.to_numpy()}
    table = pd.DataFrame(table | {"Steel": levels.Steel.to_numpy()[::-1]})
    assert_read_as(write(table.to_csv(index=False)), levels[["Banks", "Steel"]])


def test_a_second_date_of_one_index_starts_no_series(write, levels):
    table = pd.DataFrame({"Open": 1, "Close": levels.Steel, "Settled": levels.index, "Volume": 9})
    assert_returns_of(load_indices(write(table.to_csv(), "Steel.csv")), levels[["Steel"]])


@pytest.mark.parametrize(
    "header",
    [
        ",Banks,Retail,Steel\nDates,PX_LAST,PX_LAST,PX_LAST",
        "Start Date,1/1/2019\n\n,Banks,Retail,Steel\n,Last Price,Last Price,Last Price\n"
        "Dates,PX_LAST,PX_LAST,PX_LAST",
        "Ticker,Banks,Retail,Steel\nDate,TOT_RETURN,TOT_RETURN,TOT_RETURN",
        "Name,Banks,Retail,Steel\nCode,B(RI),R(RI),S(RI)\nCURRENCY,U$,U$,U$",
    ],
    ids=range(4),
)
def test_tickers_above_field_names(write, levels, header):
    assert_read_as(write(f"{header}\n{levels.to_csv(header=False)}"), levels)


def test_several_unknown_fields_need_the_key(write, levels):
    table = pd.concat({"BID": levels - 1, "MID": levels}, axis=1).swaplevel(axis=1)
    rows = table.sort_index(axis=1).to_csv(header=False)
    path = write(f",Banks,,Retail,,Steel,\nDate{',BID,MID' * 3}\n{rows}")
    with pytest.raises(InputError, match=r"factors\.read\.value_column"):
        load_indices(path)
    assert_read_as(path, levels, value_column="mid")


def folder(write, levels, header, line):
    for name, series in levels.items():
        rows = (line(day, value) for day, value in series.items())
        path = write("\n".join([header, *rows, ""]), f"history/{name}.csv")
    return path.parent


def ohlc(day, value):
    return f"{day:%Y-%m-%d},{value + 1},{value + 5},{value - 5},{value},{700 + day.day}"


@pytest.mark.parametrize(
    "header",
    [
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen",
        "日期,开盘,最高,最低,收盘,成交量",
        "Fecha,Apertura,Máximo,Mínimo,Cierre,Vol.",
        "Date,Ouverture,Plus haut,Plus bas,Clôture,Volume",
    ],
)
def test_the_close_in_other_languages(write, levels, header):
    assert_read_as(folder(write, levels, header, ohlc), levels)


def test_the_close_in_an_unknown_language_needs_the_key(write, levels):
    source = folder(write, levels, "Päivä,Avaus,Ylin,Alin,Päätös,Vaihto", ohlc)
    with pytest.raises(InputError, match=r"factors\.read\.value_column"):
        load_indices(source)
    assert_read_as(source, levels, value_column="Päätös")
    assert_read_as(source, levels, value_column=5)
    for alone in (
        load_indices(source / "Steel.csv"),
        load_scenario_matrix(source / "Steel.csv", values="prices"),
    ):
        assert said(alone.notes.warnings, "move like the open, high, low and close")


def test_a_line_may_lack_a_field_that_is_not_used(write, levels):
    header = "Date,Open,High,Low,Close,Volume"
    source = folder(write, levels, header, lambda d, v: ohlc(d, v)[: -4 if d.month == 3 else None])
    assert_read_as(source, levels)
    assert said(load_indices(source).notes.warnings, "4 lines, such as line 4, stop short")
    with pytest.raises(InputError, match=r"line 4.*has 5 fields"):
        load_indices(source, read={"value_column": "Volume"})
    whole = "\n".join([header, *map(ohlc, levels.index, levels.Steel)])
    with pytest.raises(InputError, match=r"line 41.*has 5 fields"):
        load_indices(write(whole[:-7]))


@pytest.mark.parametrize("form", ["%b %d, %Y", "%A, %B %d, %Y"])
def test_semicolons_with_commas_in_the_dates(write, levels, form):
    def line(day, value):
        return f"{day:{form}};" + f"{value}".replace(".", ",")

    assert_read_as(folder(write, levels, "Level:;Price\n;\nDate;Index", line), levels)


@pytest.mark.parametrize(("cell", "code"), [("0.00", 0), ("-1", "-1.0"), ("Holiday", "holiday")])
def test_a_code_for_missing_values(write, levels, cell, code):
    levels.iloc[5, 1] = np.nan
    path = write(levels.to_csv(na_rep=cell))
    with pytest.raises(InputError, match=r"line 7.*factors\.read\.missing"):
        load_indices(path)
    assert_read_as(path, levels.dropna(), missing=[code])


def test_summaries_below_a_history(write, levels):
    assert_read_as(write(levels.to_csv() + levels.describe().to_csv(header=False)), levels)


@pytest.fixture
def returns(levels):
    return levels.pct_change()[1:]


@pytest.mark.parametrize("labels", ["dates", "numbers", "s1", "names"])
def test_summary_rows_are_no_scenarios(write, returns, labels):
    index = {
        "dates": returns.index.strftime("%Y-%m-%d"),
        "numbers": range(1, 40),
        "s1": [f"s{number}" for number in range(39)],
        "names": [f"{chr(97 + number % 26)} {chr(97 + number // 26)}" for number in range(39)],
    }[labels]
    feet = {"Average": returns.mean(), "St. dev.": returns.std(), "Minimum": returns.min()}
    if labels != "names":
        feet = {"Priemer": returns.mean(), **feet, "Worst month x 2": 2 * returns.min()}
    text = returns.set_axis(index).to_csv(index_label="scenario") + pd.DataFrame(feet).T.round(
        5
    ).to_csv(header=False)
    matrix = load_scenario_matrix(write(text), values="returns")
    np.testing.assert_allclose(matrix.losses, -returns)
    assert said(matrix.notes.facts, "skipped as summaries")
    turned = "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines())
    np.testing.assert_allclose(load_scenario_matrix(write(turned)).losses, returns.iloc[:, ::-1])


def test_a_scenario_stays_whatever_it_is_called(write, returns):
    for text in (f"{returns.to_csv()}Crash,-.5,-.4,-.3\n", "n,A,B\nup,1,-2\ndown,2,1\nMax,9,7\n"):
        matrix = load_scenario_matrix(write(text))
        assert len(matrix.losses) == text.count("\n") - 1
        assert said(matrix.notes.warnings, "may be summaries")
    unlabelled = pd.concat([returns, returns.mean().to_frame().T]).to_csv(index=False)
    assert said(load_scenario_matrix(write(unlabelled)).notes.warnings, "line 41 is the mean")


def test_the_empty_first_row_of_returns_and_prices_as_returns(write, levels, returns):
    matrix = load_scenario_matrix(write(levels.pct_change().to_csv()), values="returns")
    np.testing.assert_allclose(matrix.losses, -returns)
    assert not matrix.notes.warnings
    numbered = write(levels.reset_index(drop=True).pct_change().to_csv())
    np.testing.assert_allclose(load_scenario_matrix(numbered).losses, returns)
    as_returns = load_scenario_matrix(write(levels.to_csv()), values="returns")
    assert said(as_returns.notes.warnings, "--values to prices")


def test_a_long_table_with_unknown_headers_is_warned_of(write, returns):
    path = write(
        returns.set_axis([7, 8, 9], axis=1).stack().to_csv(index_label=["date", "k"], header=["r"])
    )
    assert said(load_scenario_matrix(path).notes.warnings, "repeat.*--series-column")
    matrix = load_scenario_matrix(path, read={"series_column": "k", "value_column": "r"})
    np.testing.assert_allclose(matrix.losses, returns)


def test_the_command_takes_files_and_the_reading_flags(write, levels, returns, capsys):
    def cvar(*arguments):
        assert main(["solve", *map(str, arguments), "--confidence", "0.9", "--json"]) == 0
        return json.loads(capsys.readouterr().out)["cvar"]

    right = pytest.approx(cvar(write(returns.to_csv()), "--values", "returns"))
    source = folder(write, levels, "t,a,b,c,d,e", ohlc)
    assert cvar(source, "--values", "prices", "--value-column", "d") == right
    assert cvar(*source.iterdir(), "--values", "prices", "--value-column", 5) == right
    first, second = ((k * returns).rename_axis(None).to_csv(date_format="%Y%m") for k in (9, 100))
    french = write(f"Returns.\n\n  Daily\n{first}\n  Monthly\n{second}202205,1,-99.99,1\n")
    assert cvar(french, "--values", "percent_returns", "--table", 2) == right


@pytest.mark.parametrize(("header", "form"), [("t1,A,t2,B", "%Y%m%d"), (",A,,B", "%Y%m")])
def test_dates_as_numbers_pair_up_under_any_header(write, levels, header, form):
    days, (a, b, _) = levels.index.strftime(form), levels.to_numpy().T
    rows = "".join(f"{days[n]},{a[n]},{days[n + 1]},{b[n + 1]}\n" for n in range(39))
    history = load_indices(write(f"{header}\n{rows}"))
    assert history.series == ("A", "B")
    np.testing.assert_allclose(history.observations, np.diff(np.log([a, b])[:, 1:39]).T)
    with pytest.raises(InputError, match="has no header"):
        load_indices(write(rows))
