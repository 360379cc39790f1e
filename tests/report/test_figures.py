"""The figure files."""

from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib.image import imread
from matplotlib.text import Text

from creditcvar.core.errors import InputError
from creditcvar.report.figures.catalog import FIGURES, save_figure
from creditcvar.report.figures.layout import draw
from creditcvar.report.figures.style import house_style, shortened
from creditcvar.report.results import Results
from tests.report.samples import AWKWARD, Sample

# A missing glyph and a layout that does not fit are both only warnings in Matplotlib.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ONLY_GIVEN = {
    "loadings": ["loadings"],
    "frontier": ["frontier"],
    "tail_positions": ["tail_positions"],
    "algorithm_timings": ["algorithm_timings"],
}


@pytest.fixture(scope="module")
def results():
    labels = {"sectors": AWKWARD, "ratings": AWKWARD[:6], "stresses": AWKWARD[5:7]}
    return Sample(policies=("_budget", "$\\限度$"), synthetic=True, **labels).results()


def drawn(name, results):
    """The figure's box, and each text with its own."""
    with house_style():
        figure = draw(FIGURES[name](results), synthetic=results.synthetic)
        figure.draw_without_rendering()
        texts = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]
        return figure.bbox, [(text.get_text(), text.get_window_extent()) for text in texts]


@pytest.mark.parametrize("name", FIGURES)
def test_every_figure_says_synthetic_and_clips_no_text(name, results):
    if name in ONLY_GIVEN:
        results = Results({table: results.tables[table] for table in ONLY_GIVEN[name]}, True)
    page, texts = drawn(name, results)
    assert any(text.startswith("Synthetic index history") for text, _ in texts)
    assert [t for t, box in texts if not (page.contains(*box.p0) and page.contains(*box.p1))] == []


def test_real_history_is_not_called_synthetic(results):
    _, texts = drawn("tail", replace(results, synthetic=False))
    assert not any("ynthetic" in text for text, _ in texts)


def test_fifty_sector_names_do_not_overlap():
    sectors = [f"A long name for the sector that is number {i} of the book" for i in range(50)]
    _, texts = drawn("loadings", Sample(sectors=sectors, models=[(2, 0.3)]).results())
    boxes = [box for text, box in texts if text.startswith("A long name")]
    assert len(boxes) == 50
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("name", ["cvar_vs_gamma", "allocation", "model_risk"])
def test_the_smallest_study_draws(name, tmp_path):
    sample = Sample(("a", "b"), ("A",), [(0, 0.0)], ["budget"], seeds=1, exposure=float("nan"))
    save_figure(name, sample.results(), [tmp_path / "figure.png"])
    assert imread(tmp_path / "figure.png").std() > 0.05


def test_files_repeat_need_no_font_and_leave_settings_alone(results, tmp_path):
    first, second = tmp_path / "first.svg", tmp_path / "new" / "second.svg"
    save_figure("loadings", results, [first])
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        save_figure("loadings", results, [tmp_path / "figure.png", second])
        assert matplotlib.rcParams["font.size"] == 30
    svg = first.read_text(encoding="utf-8")
    assert svg == second.read_text(encoding="utf-8")
    assert "IPAexGothic" in svg and "dc:date" not in svg
    assert ElementTree.fromstring(svg).find(".//{*}text") is None
    assert "IPAexGothic" not in matplotlib.rcParams["font.family"]


def test_a_long_label_keeps_both_ends():
    assert shortened("Manufacturing of very many things 12", 15) == "Manufac…ings 12"
    assert shortened("電気・ガス・水道・熱供給", 13) == "電気・…熱供給"


def test_an_unknown_figure_is_refused(results):
    with pytest.raises(InputError, match="Did you mean 'frontier'"):
        save_figure("frontiers", results, [])
