"""`load_book`, which takes as keywords what a study says of its book."""

from collections.abc import Mapping, Sequence
from datetime import date
from numbers import Real
from typing import Any

from creditcvar.config.reading import (
    CurvesReadOptions,
    DatedReadOptions,
    MatrixReadOptions,
    ReadOptions,
)
from creditcvar.config.sources import (
    BookColumns,
    BookInputs,
    BookSource,
    BookUnits,
    FactorsSource,
    RatingsColumns,
    RatingsSource,
    RatingsUnits,
)
from creditcvar.config.study import CapitalSettings, ModelSettings
from creditcvar.core.errors import InputError
from creditcvar.core.keys import label_list
from creditcvar.io.book.assemble import read_book
from creditcvar.io.book.recalled import Recalled
from creditcvar.io.options import Options, checked, read_options
from creditcvar.io.paths import (
    Source,
    is_frame,
    source_name,
)
from creditcvar.io.read_log import issuing_warnings
from creditcvar.portfolio.book import Book


@issuing_warnings
def load_book(
    file: Source = "builtin:paper",
    *,
    ratings: Source | None = "builtin:paper",
    columns: Mapping[str, Any] | None = None,
    lgd: float = 0.5,
    margin: float | None = None,
    attributes: Sequence[str] = (),
    read: Mapping[str, Any] | None = None,
    ratings_read: Mapping[str, Any] | None = None,
    obligors: Source | None = None,
    obligors_read: Mapping[str, Any] | None = None,
    exclude: Sequence[Mapping[str, Any]] = (),
    on_conflict: str = "error",
    units: Mapping[str, str | None] | None = None,
    exchange_rates: Mapping[str, float | str] | None = None,
    ratings_columns: Mapping[str, Any] | None = None,
    ratings_units: Mapping[str, str | None] | None = None,
    unrated: str | None = None,
    transitions: Source | None = None,
    transitions_read: Mapping[str, Any] | None = None,
    curves: Source | None = None,
    curves_read: Mapping[str, Any] | None = None,
    as_of: date | str | None = None,
    maturity: float = 2.5,
    risk_free: float = 0.0,
    pd_floor: float = 0.0,
    capital: str = "none",
    margin_on_default: bool = True,
    amounts: str | None = None,
    hedges: Sequence[Mapping[str, Any]] = (),
    currency: str | None = None,
    ccf: float = 0.4,
    commitment_fee: float = 0.0,
    protection_weight: float = 0.2,
    mix: Mapping[str, float] | None = None,
    weights: Sequence[str] = (),
    shared_shocks: Mapping[str, float] | None = None,
    curves_are: str | None = None,
    fill_yields: bool = False,
) -> Book:
    """Read a book and its ratings.

    Wherever a file is named, a pandas DataFrame, an Arrow table or a polars frame will do. What the
    readers doubt is issued as a UserWarning.

    Parameters
    ----------
    file : path, str or frame, default "builtin:paper"
        A tape with a row per loan, or a sector-by-rating table of counts. A frame from
        `Book.to_frame` brings that book's settings, for the arguments that are left out.
    ratings : path, str, frame or None, default "builtin:paper"
        A file of rates by grade, or a transition matrix. None if the tape has every rate.
    columns, ratings_columns : mapping, optional
        The headers of `file` and of `ratings`, with the keys of `book.columns` and
        `ratings.columns`.
    lgd : float, default 0.5
        Loss given default where neither the tape nor the ratings file has one, as a fraction.
    margin : float, optional
        The year's margin where neither file has one, as a fraction of the amount lent.
    attributes : sequence of str, optional
        Further columns of the tape to keep, such as region, for a policy to select by.
    read, ratings_read, obligors_read, transitions_read, curves_read : mapping, optional
        How to read each file, with the keys of the study's `book.read`, such as `sheet`.
    obligors : path or frame, optional
        A second file with a row per obligor, which is joined to the tape.
    exclude : sequence of mappings, optional
        Rows to leave out, by their labels, as in ``[{"Asset Class": ["Cash"]}]``.
    on_conflict : {"error", "worst", "keep"}, default "error"
        What to do where an obligor's rows disagree on its rating or PD.
        With "keep", each loan has its own.
    units, ratings_units : mapping, optional
        Each rate's unit in `file` and in `ratings`: fraction, percent, per_mille or
        basis_points, as in ``{"pd": "percent"}``. Also the periods and scales of `book.units`.
    exchange_rates : mapping of str to float, optional
        What one unit of each currency is worth in the book's own.
    unrated : str, optional
        The grade whose rates go to obligors whose rating is blank, NR or withdrawn.
    transitions : path or frame, optional
        A one-year transition matrix, which switches migration on.
    curves : path or frame, optional
        Zero rates by grade and term, in place of a column of spreads in `ratings`.
    as_of : date or str, optional
        The day of the tape, for maturities that are given as dates.
    maturity : float, default 2.5
        The remaining term in years, where the tape gives none.
    risk_free : float, default 0
        The yearly rate to which spreads are added, as a fraction.
    pd_floor : float, default 0
        The least one-year PD of any obligor, as a fraction.
    capital : {"none", "irb", "standardised"}, default "none"
        Where loans without a risk weight of their own get one.
    margin_on_default : bool, default True
        Whether a loan that defaults still pays the year's margin, as in the paper.
    amounts : {"par", "market_value"}, optional
        What the exposures are, which matters under migration. By default the header decides.
    hedges : sequence of mappings, optional
        The rows that are protection bought, selected as by `exclude`.
    currency : str, optional
        What the amounts are in.
    ccf : float, default 0.4
        The fraction of an undrawn line that is drawn by default, where the tape gives none.
    commitment_fee : float, default 0
        The year's fee on what is undrawn, as a fraction of that.
    protection_weight : float, default 0.2
        The risk weight of what protection covers, as a fraction.
    mix : mapping of str to float, optional
        Columns whose labels name rows of the loadings, as in ``{"sector": 0.6, "Country": 0.4}``.
    weights : sequence of str, optional
        In place of `mix`: columns that are named for rows of the loadings, and hold the weights.
    shared_shocks : mapping of str to float, optional
        More asset correlation among obligors with one label, as in ``{"Country": 0.08}``.
    curves_are : {"yields", "spreads"}, optional
        Whether `curves` are added to `risk_free`. By default they are if the file says spreads.
    fill_yields : bool, default False
        Whether any grade without a curve or spread takes one from its neighbours in the matrix.

    Returns
    -------
    Book
        One entry per performing obligor. Its `notes` say how the files were read.

    Raises
    ------
    InputError
        If anything cannot be used. The message names the file, the place and the remedy.
    """
    _check_rate("model.lgd", lgd, lowest=0)
    _check_rate("model.margin", margin, lowest=-1)
    given = {"book": file, "ratings": ratings, "obligors": obligors}
    given |= {"transitions": transitions, "curves": curves}
    names = {key: source_name(one, key) for key, one in given.items() if one is not None}
    frames = {names[key]: one for key, one in given.items() if is_frame(one)}
    source = checked(
        BookSource,
        {
            "file": names.get("book"),
            "columns": checked(BookColumns, columns, "book.columns."),
            "read": _only(DatedReadOptions, read_options(read, "book.read")),
            "obligors": names.get("obligors"),
            "obligors_read": checked(DatedReadOptions, obligors_read, "book.obligors_read."),
            "exclude": exclude,
            "on_conflict": on_conflict,
            "units": checked(BookUnits, units, "book.units."),
            "exchange_rates": exchange_rates,
            "as_of": as_of,
            "amounts": amounts,
            "hedges": hedges,
            "currency": currency,
        },
        "book.",
    )
    grades = checked(
        RatingsSource,
        {
            "file": names.get("ratings"),
            "read": _only(ReadOptions, read_options(ratings_read, "ratings.read")),
            "columns": checked(RatingsColumns, ratings_columns, "ratings.columns."),
            "units": checked(RatingsUnits, ratings_units, "ratings.units."),
            "unrated": unrated,
            "transitions": names.get("transitions"),
            "transitions_read": checked(
                MatrixReadOptions, transitions_read, "ratings.transitions_read."
            ),
            "curves": names.get("curves"),
            "curves_are": curves_are,
            "fill_yields": fill_yields,
            "curves_read": checked(CurvesReadOptions, curves_read, "ratings.curves_read."),
        },
        "ratings.",
    )
    if ratings is None:
        grades = grades.model_copy(update={"file": None})
    attributes = [attributes] if isinstance(attributes, str) else attributes
    terms: dict[str, Any] = {"maturity": maturity, "risk_free": risk_free, "pd_floor": pd_floor}
    terms |= {"margin_on_default": margin_on_default, "shared_shocks": shared_shocks}
    terms |= {"ccf": ccf, "commitment_fee": commitment_fee}
    terms = checked(ModelSettings, terms, "model.").model_dump(include=set(terms))
    basel = {"approach": capital, "protection_weight": protection_weight}
    charged = checked(CapitalSettings, basel, "capital.")
    blend = checked(FactorsSource, {"mix": mix, "weights": label_list(weights or ())}, "factors.")
    terms |= {"capital": charged.approach, "protection_weight": charged.protection_weight}
    terms |= {"mix": blend.mix, "weights": blend.weights}
    inputs = BookInputs(book=source, ratings=grades, lgd=lgd, margin=margin, **terms)
    return read_book(inputs, attributes, frames=frames, recalled=Recalled.of(file))


def _only(section: type[ReadOptions], options: Options) -> dict[str, Any]:
    return options.model_dump(include=set(section.model_fields))


def _check_rate(key: str, value: object, lowest: int) -> None:
    if value is not None and not (isinstance(value, Real) and lowest <= float(value) <= 1):
        raise InputError(f"{key} is {value!r}, but must be a fraction from {lowest} to 1.")
