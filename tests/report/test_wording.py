"""The numbers and sentences that a committee reads."""

from dataclasses import replace
from math import nan

import pytest

from creditcvar.report import provenance, words
from creditcvar.report.page import answer, cautions, glance, limits, positions, stresses
from creditcvar.report.page.money import Money
from creditcvar.report.selection import headline_rows
from creditcvar.results.flags import _worse_under_stress
from tests.report.samples import Sample, with_summary


def said(results):
    return [f"{title}. {finding}" for title, finding in cautions.of_advice(results)]


@pytest.fixture(scope="module")
def results():
    return Sample().results()


@pytest.fixture(scope="module")
def unlimited(results):
    return replace(results, headline={**results.headline, "policy": "budget"})


@pytest.fixture(scope="module")
def growth():
    return Sample(policies=("budget", "growth")).results()


@pytest.mark.parametrize(
    ("fraction", "text"),
    [
        (0.00972, "0.972%"),
        (-0.00219, "−0.219%"),
        (3e-7, "0.00003%"),
        (-1e-15, "0.000%"),
        (nan, "n/a"),
    ],
)
def test_percent(fraction, text):
    assert words.percent(fraction) == text


def test_settings_keep_their_digits():
    assert [words.exact_percent(v) for v in (1 - 0.999, 1, 0)] == ["0.1%", "100%", "0%"]


@pytest.mark.parametrize(
    ("money", "fraction", "text", "cell", "unit"),
    [
        (Money(3e9, "EUR"), -0.0125, "EUR −37.5 m", "−37.50", "EUR m"),
        (Money(3e9, "EUR"), 2e-6, "EUR 6,000", "0.006", "EUR m"),
        (Money(3e9, "EUR"), 1e-15, "EUR 0", "0.00", "EUR m"),
        (Money(1e9, "EUR"), 0.0009996, "EUR 1.00 m", "1.00", "EUR m"),
        (Money(3.2e12, "JPY"), 1, "JPY 3.20 tn", "3,200.00", "JPY bn"),
        (Money(3e9), 0.0125, "37.5 m", "37.50", "millions"),
        (Money(300), 0.0125, "3.75", "3.75", "the tape’s unit"),
        (Money(1, "USD"), 2e-6, "USD 0.00000200", "0.000002", "USD"),
        (Money(3e6, "EUR", "thousands"), 0.0125, "EUR 37.5 m", "37.50", "EUR m"),
        (Money(3e6, "EUR k", "thousands"), 0.0125, "EUR k 37,500", "37,500.00", "EUR k"),
        (Money(3e6, "KES m"), 0.0125, "KES m 37,500", "37,500.00", "KES m"),
        (Money(nan, "EUR"), 0.0125, "1.250% of the book", "1.250%", "% of the book"),
    ],
)
def test_amounts_carry_the_currency_and_a_scale(money, fraction, text, cell, unit):
    found = money.text(fraction), money.amount(fraction), money.unit
    assert [one.replace("\xa0", " ") for one in found] == [text, cell, unit]


def test_a_limit_in_money_keeps_its_digits():
    assert Money(3e6, "EUR", "thousands").setting(1234.5) == "EUR\xa01.2345\xa0m"


def test_the_lead_gives_both_effects(results):
    assert answer.lead(results) == [
        "Against today’s book, the recommendation lowers CVaR by 12.0\xa0k (37.5%), to 20.0\xa0k.",
        "It raises expected net margin by 2,000 (25.0%), to 10.0\xa0k.",
    ]


@pytest.mark.parametrize(
    ("before", "after", "ending"),
    [
        (0.004, -0.001, "from 0.400% to −0.100% of the book, a difference of 0.500% of the book."),
        (
            -0.001,
            -0.002,
            "from −0.100% to −0.200% of the book, a difference of 0.100% of the book.",
        ),
        (0.0, 0.002, "from 0.000% to 0.200% of the book, a difference of 0.200% of the book."),
        (0.002, 0.002, "leaves CVaR at 0.200% of the book."),
    ],
)
def test_no_ratio_unless_both_figures_are_positive(results, before, after, ending):
    changed = with_summary(results, current_cvar=before, holdout_cvar=after, exposure=nan)
    sentence = answer.lead(changed)[0]
    assert sentence.startswith("Against equal lending") and sentence.endswith(ending)


def test_a_breached_limit_is_named_and_explains_a_higher_cvar(results):
    assert said(with_summary(results, current_cvar=0.005)) == [
        "Today’s book breaches 1 of this policy’s limits: margin at least 0.8% of the book "
        "(it is 0.750%). So it is not an allowed choice.",
        "The recommendation has a higher CVaR than today’s book. "
        "Only allocations within the limits were considered.",
    ]


def test_noise_is_not_sold_as_a_gain(unlimited):
    assert said(unlimited) == []
    assert "error bars overlap" in said(with_summary(unlimited, current_cvar=0.0105))[0]
    assert "That is sampling noise" in said(with_summary(unlimited, current_cvar=0.009))[0]
    short = with_summary(unlimited, thin_tail=True, effective_tail_scenarios=3)
    assert "mostly noise" in said(short)[0]
    assert "misjudges" in said(with_summary(unlimited, thin_tail=True))[0]


def test_no_change_is_said_in_so_many_words(unlimited):
    assert answer.lead(with_summary(unlimited, trades=0))[0].startswith(
        "The recommendation is no change"
    )


def test_shadow_prices_are_scaled_to_a_step_that_eases_the_limit(results):
    assert [cost.split("\n")[0] for _, cost in limits.binding(results).rows] == [
        "Easing it to 0.79% would lower CVaR by up to 0.025% of the book (500).",
        "Easing it to 41% would lower CVaR by up to 0.012% of the book (240).",
        "Easing it to 2.1× would lower CVaR by up to 0.010% of the book (200).",
    ]


def test_a_floor_of_zero_is_never_eased_below_zero(results):
    floor = results.tables["limits"].assign(limit="shares[0].min", side="min", bound=0.0)
    changed = replace(results, tables={**results.tables, "limits": floor})
    cost = limits.binding(changed).rows[0][1]
    assert cost.startswith("Tightening it to 1% would raise CVaR by at least 2.5%")


def test_a_margin_seeking_policy_leads_with_margin(growth):
    assert "raises expected net margin" in answer.lead(growth)[0]
    assert answer.precision(growth) == ""
    assert "0.100% of the book above the policy’s cap of 0.900%" in said(growth)[-1]
    ((_, cost),) = limits.binding(growth).rows
    assert cost.startswith("Easing it to 0.91% would raise net margin by up to 0.0020% of the book")


def test_the_first_table_shows_a_cap_and_only_todays_book_if_nothing_changes(growth):
    cvar, _, stress = glance.before_and_after(growth).rows
    assert cvar == ["CVaR at 99%\nthe cap is 18.0\xa0k", "32.00", "20.00", "−12.00"]
    assert glance.before_and_after(with_summary(growth, trades=0)).rows[2] == stress[:2]


def test_the_first_table_shows_the_stress_that_costs_either_book_most():
    results = Sample(stresses=("mild", "severe", "slight")).results()
    rows = results.tables["stress"]
    rows.loc[(rows["stress"] == "severe") & (rows["book"] == "recommended"), "expected_loss"] = 0.05
    label, *cells = glance.before_and_after(results).rows[-1]
    assert "“severe”" in label and cells == ["32.00", "100.00", "+68.00"]


def test_the_interval_for_the_optimum(results):
    assert "between 0.960% and 1.020%" in answer.precision(results)
    assert "no more than 1.020%" in answer.precision(with_summary(results, optimum_low=nan))


def test_measures_are_paired_with_their_own_columns(results):
    rows = {name.split("\n")[0]: cells for name, *cells in answer.measures(results).rows}
    assert rows["VaR"] == ["1.200%\n24.00", "0.700%\n14.00", "−0.500%\n−10.00"]
    assert rows["Margin"] == ["0.750%\n15.00", "0.800%\n16.00", "+0.050%\n+1.00"]


def test_changes_come_largest_first(results):
    change = headline_rows(results, "changes")["change_share"]
    shown = [
        row[3].split("%")[0].replace("−", "-") for row in positions.largest_changes(results).rows
    ]
    expected = sorted(100 * change, key=abs, reverse=True)[:10]
    assert list(map(float, shown)) == pytest.approx(expected, abs=0.005)
    assert f"{50 * change.abs().sum():.1f}% of the book" in positions.moved(results)


def test_a_reverse_stress_is_a_sentence(results):
    at_var, given = stresses.reverse_sentences(results)
    assert "which is VaR before margin, comes about once in 100 years" in at_var
    assert given.startswith("A loss of 3.00% of the book (60.0\xa0k) or more comes about once")
    assert "in 400 years, typically with Manufacturing down 2.9 standard deviations" in given
    assert given.endswith("and Country IT down 1.0.")


def test_a_recommendation_that_does_worse_under_a_stress_is_said_to(results):
    rows = results.tables["stress"]
    swapped = rows.assign(
        book=rows["book"].map({"current": "recommended", "recommended": "current"})
    )
    worse = replace(results, tables={**results.tables, "stress": swapped})
    (finding,), (flag,) = (
        stresses.findings(worse),
        _worse_under_stress(worse.tables, worse.headline),
    )
    assert finding.caution == (
        "The recommendation does worse than today’s book here: its mean loss is higher by 0.60% of "
        "the book and its CVaR after margin is higher by 1.80% of the book."
    )
    assert "'recession'" in flag.finding and "1.80%" in flag.finding
    assert not [*_worse_under_stress(results.tables, results.headline)]


def test_stresses_are_described(results):
    (finding,), (table,) = stresses.findings(results), stresses.details(results)
    assert finding.sentence.startswith(
        "If factor 1 fell by 2.5 standard deviations, and all loans became 1.5 times as likely to "
        "default, today’s book would lose 1.60% of the book"
    )
    assert "would lose 1.00%, against 0." in finding.sentence and not finding.caution
    assert table.headers == ["recession", "Today’s book", "Recommended"]
    assert [row[2] for row in table.rows] == [
        "1.000%\n20.00",
        "2.000%\n40.00",
        "3.000%\n60.00",
        "± 0.098%",
    ]


def test_settings_are_listed_under_their_keys():
    study = {"grid": {"seeds": [1, 2]}, "end": None, "policies": [{"shares": [{"max": 0}]}]}
    assert dict(provenance.settings(study)) == {
        "grid.seeds": "1, 2",
        "policies[0].shares[0].max": "0",
    }
