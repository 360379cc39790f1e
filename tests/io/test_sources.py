"""The study file's sections on inputs, as YAML delivers them."""

import pytest
import yaml
from pydantic import ValidationError

from creditcvar import load_book
from creditcvar.config.sources import BookSource, FactorsSource, RatingsSource
from creditcvar.config.study import Study
from creditcvar.io.market.indices import load_indices


@pytest.mark.parametrize(
    ("written", "kept"),
    [("1995-03-31", "1995-03-31"), ("1995", "1995"), ("199503", "199503"), ("1995Q1", "1995Q1")],
)
def test_dates(written, kept):
    factors = FactorsSource(**yaml.safe_load(f"start: {written}"))
    assert factors.start == kept
    assert (
        load_indices(start=factors.start, read=factors.read.model_dump()).dates[0] == "1995-06-30"
    )


@pytest.mark.parametrize(
    "text",
    [
        "start: 1995-13",
        "end: 1995.10",
        "indices: []",
        "read: {delimiter: ab}",
        "read: {table: 0}",
        "{correlations: c.csv, indices: i.csv}",
        "{correlations: c.csv, sectors: s.csv}",
    ],
)
def test_refusals(text):
    with pytest.raises(ValidationError):
        FactorsSource(**yaml.safe_load(text))


def test_every_file_that_is_read_is_listed():
    book = {"file": "a.csv", "obligors": "b.csv"}
    study = Study(book=book, ratings={"file": "c.csv"}, factors={"correlations": "d.csv"})
    assert study.book_inputs.files() == ["a.csv", "b.csv", "c.csv"]
    assert (study.factors.files(), study.factors.has_history) == (["d.csv"], False)


def test_dumped_sections_are_the_loaders_arguments(write):
    book = BookSource(
        file=write("sector\t1\nX\t2\n"), read={"delimiter": "tab", "decimal": "comma"}
    )
    loaded = load_book(
        book.file,
        columns=book.columns.model_dump(),
        read=book.read.model_dump(),
        ratings_read=RatingsSource().read.model_dump(),
    )
    assert len(loaded.obligors) == 2
