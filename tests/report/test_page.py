"""The page, as headless Chromium shows it."""

import re
import shutil
from dataclasses import replace
from math import nan

import pytest

from creditcvar.report.page.render import write_page
from creditcvar.report.selection import headline_rows
from tests.report.samples import AWKWARD, Sample, with_everything

QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
A4_TEXT_WIDTH = 688
SAMPLES = {
    "awkward": Sample(AWKWARD, AWKWARD[:5], policies=("<b>", "</script>"), synthetic=True),
    "smallest": Sample(
        ("a", "b"), ("A", "B"), [(0, 0.0)], ["budget"], stresses=(), seeds=1, exposure=nan
    ),
    "largest": Sample(
        sectors=[f"Sector_{i}_with_a_long_name_and_nowhere_to_break_it" for i in range(50)],
        ratings=[f"R{i}" for i in range(20)],
        models=[(m, gamma / 10) for m in range(1, 6) for gamma in range(1, 6)],
        policies=("budget", "growth"),
        sizes=(100_000, 500_000),
        obligors=5000,
        exposure=3.2e12,
    ),
}


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder, reports = tmp_path_factory.mktemp("pages"), {}
    for name, sample in SAMPLES.items():
        reports[name] = sample.results(), folder / f"{name}.html"
        write_page(*reports[name])
    busy = Sample(stresses=[f"recession {i}" for i in range(8)], exposure=3.1e10, synthetic=True)
    reports["busy"] = with_everything(busy.results()), folder / "busy.html"
    write_page(*reports["busy"])
    return reports


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET.split())


@pytest.fixture
def visit(browser, reports):
    """Opens a report, and fails the test on any script error or request beyond the file."""
    faults = []

    def visit(name, width=1200, height=800, *, folded=False, **options):
        page = browser.new_page(
            viewport={"width": width, "height": height}, offline=True, **options
        )
        url = reports[name][1].as_uri()
        page.on("pageerror", faults.append)
        page.on("console", faults.append)
        page.on("request", lambda r: r.url.startswith((url, "data:")) or faults.append(r.url))
        page.goto(url)
        if not folded:
            page.evaluate("document.querySelectorAll('.fold').forEach(fold => fold.open = true)")
        return page

    yield visit
    for context in browser.contexts:
        context.close()
    assert faults == []


@pytest.mark.parametrize("name", SAMPLES)
def test_it_fits_a_phone_and_a_sheet_of_paper(visit, name):
    page = visit(name, width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert not re.search(r"\b(nan|None|inf)\b(?!\.)|n/a|<NA>", page.inner_text("main"))
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_TEXT_WIDTH, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == A4_TEXT_WIDTH
    assert not page.is_visible("#picker")


@pytest.mark.parametrize(
    ("width", "height", "last"), [(1366, 650, "#glance"), (390, 844, "#glance .cautions")]
)
def test_the_first_screen_holds_the_decision_with_parents_hedges_and_stresses(
    visit, width, height, last
):
    """A laptop's browser has about 650 of its 768 pixels left for the page."""
    page = visit("busy", width, height, folded=True)
    box = page.locator(last).bounding_box()
    assert box["y"] + box["height"] <= height
    assert page.evaluate("document.documentElement.scrollWidth") == width
    text = " ".join(page.inner_text("body").split())
    for phrase in (
        "made-up data",
        "lowers CVaR by EUR 186 m (37.5%), to EUR 310 m",
        "raises expected net margin by EUR 31.0 m",
        "worst stress “recession 0”, before margin 496.00 310.00 −186.00",
        "sells EUR 868 m (14 trades), buys EUR 806 m (13 trades) and hedges EUR 403 m (13 trades)",
        "Trading costs EUR 12.4 m, and the hedges cost EUR 6.20 m a year",
        "Hedge Consolidated Holdings and Shipping Company 2",
        "Other 35 trades −162.75",
        "All 40 trades −186.00 +31.00",
        "breaches 1 of this policy’s limits",
        "And 5 more cautions.",
        "read the run’s 30 warnings",
    ):
        assert phrase in text
    assert page.locator("details[open]").count() == 0
    assert "in money" not in page.content()


def test_links_open_what_is_folded_even_without_scripts(visit):
    page = visit("busy", folded=True, java_script_enabled=False)
    for target in ("#stress", "#warnings"):
        assert not page.is_visible(target)
        page.click(f"a[href='{target}']")
        assert page.is_visible(target)


def test_what_is_folded_is_printed_even_without_scripts(visit):
    page = visit("busy", folded=True, java_script_enabled=False)
    page.emulate_media(media="print")
    text = page.inner_text("main")
    assert all(x in text for x in ("groups of companies", "Act on it.", "Input files, with their"))


def test_the_currency_stays_text(reports, tmp_path):
    results = reports["busy"][0]
    study = results.manifest["study"] | {"book": {"currency": '"><b>'}}
    write_page(replace(results, manifest=results.manifest | {"study": study}), tmp_path / "p.html")
    text = (tmp_path / "p.html").read_text(encoding="utf-8")
    assert "<b>" not in text and "&#34;&gt;&lt;b&gt;\xa031.0\xa0bn" in text


def test_labels_stay_text(visit):
    page = visit("awkward")
    assert page.locator("#heat tbody th").all_inner_texts() == list(AWKWARD)
    assert page.locator("b, r").count() == 0
    assert "· Policy “</script>”" in page.inner_text("header p")
    assert page.locator(".synthetic").bounding_box()["y"] < 200


def test_japanese_is_drawn_with_the_embedded_font(browser, reports):
    # Not from its file: CSS.enable would fetch that again, which Chromium logs as an error.
    page = browser.new_page(offline=True)
    page.set_content(reports["awkward"][1].read_text(encoding="utf-8"))
    page.click("summary:has-text('The allocation')")
    page.evaluate("document.fonts.ready")
    page.screenshot()
    tools = page.context.new_cdp_session(page)
    tools.send("DOM.enable")
    tools.send("CSS.enable")
    root = tools.send("DOM.getDocument")["root"]["nodeId"]
    selector = "#heat tbody tr:nth-child(6) th"
    node = tools.send("DOM.querySelector", {"nodeId": root, "selector": selector})
    (font,) = tools.send("CSS.getPlatformFontsForNode", node)["fonts"]
    page.close()
    assert (font["familyName"], font["isCustomFont"], font["glyphCount"]) == (
        "IPAexGothic",
        True,
        3,
    )


def test_the_picker_shows_the_chosen_case(visit, reports):
    page, (results, _) = visit("awkward"), reports["awkward"]
    other = {**results.headline, "factors": 1, "gamma": 0.3, "policy": "<b>"}

    def assert_shows(case, column, scale):
        cells = page.locator("#heat td").all_text_contents()[1:]
        expected = scale * headline_rows(replace(results, headline=case), "allocations")[column]
        assert [float(cell.split()[0]) for cell in cells] == pytest.approx(list(expected), abs=0.05)

    assert_shows(results.headline, "share_mean", 100)
    page.select_option("#case", label="Policy “<b>”; 1 factor, γ = 0.3; 10,000 scenarios")
    assert_shows(other, "share_mean", 100)
    assert "CVaR 0.177% ±\xa00.020% of the book" in page.inner_text("#heat-case")
    page.select_option("#view", index=1)
    assert_shows(other, "per_obligor_mean", 1000)
    assert "per obligor" in page.inner_text("#heat-title")


def test_the_headline_shows_without_scripts(visit):
    page = visit("awkward", java_script_enabled=False)
    assert page.locator("#heat td").count() == 45
    assert not page.is_visible("#picker")


def test_bars_are_as_long_as_their_values(visit):
    current, recommended = visit("awkward").locator("#answer .fill").all()
    ratio = current.bounding_box()["width"] / recommended.bounding_box()["width"]
    assert ratio == pytest.approx(1.6, abs=0.01)


def test_a_marker_sits_at_its_values_on_the_axes(visit):
    frontier = visit("awkward").locator("#frontier .frame")

    def middle(element, start, size):
        box = element.bounding_box()
        return box[start] + box[size] / 2

    def tick(label, *side):
        return middle(frontier.locator("text", has_text=label), *side)

    today, across, down = frontier.locator("use").last, ("x", "width"), ("y", "height")
    expected = 0.8 * tick("1.5%", *across) + 0.2 * tick("2.0%", *across)
    assert middle(today, *across) == pytest.approx(expected, abs=2)
    assert middle(today, *down) == pytest.approx(tick("0.4%", *down), abs=2)


def test_a_shipped_tape_is_called_synthetic_at_the_top(reports, tmp_path):
    results, plain = reports["smallest"]
    manifest = {**results.manifest, "warnings": ["loans.csv holds synthetic example data."]}
    write_page(replace(results, manifest=manifest), tmp_path / "page.html")
    top = (tmp_path / "page.html").read_text(encoding="utf-8").partition("</header>")[0]
    assert "Synthetic example files: these results rest on made-up data" in top
    assert "made-up" not in plain.read_text(encoding="utf-8")


def test_the_smallest_study_says_what_it_cannot_show(reports):
    text = reports["smallest"][1].read_text(encoding="utf-8")
    for phrase in (
        "Against equal lending",
        "a profit even in the worst years",
        "one allocation, so there is no standard deviation",
        "This study has one model",
        "This policy has no limits",
        "2 obligors of a are already in default",
    ):
        assert phrase in text
    for phrase in ("ynthetic index", "A book of", 'id="stress"', 'id="factors"', "@font-face"):
        assert phrase not in text


def test_a_stress_that_the_headline_model_passes_over_is_mentioned(tmp_path):
    results = Sample().results()
    tables = {name: rows for name, rows in results.tables.items() if "stress" not in name}
    write_page(replace(results, tables=tables), tmp_path / "report.html")
    assert "which the headline model lacks" in (tmp_path / "report.html").read_text("utf-8")


def test_cvar_is_once_called_expected_shortfall(reports):
    assert reports["awkward"][1].read_text(encoding="utf-8").count("expected shortfall") == 1


def test_the_largest_study_stays_modest(reports):
    assert reports["largest"][1].stat().st_size < 2_500_000


def test_flags_come_first_as_text_and_only_if_there_are_any(visit, reports, tmp_path):
    results = Sample(models=[(2, 0.45)], policies=["budget"], stresses=()).results()
    calm = replace(results, manifest={**results.manifest, "warnings": []})
    write_page(calm, tmp_path / "calm.html")
    assert "Before you act" not in (tmp_path / "calm.html").read_text(encoding="utf-8")
    flag = {"title": "Some PDs are 0", "finding": "<b>Acme</b> is one.", "remedy": "Set a floor."}
    reports["flagged"] = (
        replace(results, manifest={**results.manifest, "flags": [flag]}),
        tmp_path / "flagged.html",
    )
    write_page(*reports["flagged"])
    page = visit("flagged")
    assert flag["title"] in page.inner_text("#glance")
    first = page.locator(".fold").first.inner_text()
    assert all(text in first for text in ("Before you act", *flag.values()))
