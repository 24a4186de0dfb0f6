import pytest
from matplotlib.colors import to_hex

from wordrec import DataError
from wordrec.report.interactive import presented


def test_a_system_keeps_its_colour_whatever_its_rank(make_study):
    errors = {("a", None): 3, ("a", 5): 1, ("b", None): 0, ("b", 5): 2}
    study = presented(make_study(errors))
    seen = set()
    for figure in (study.plot_snr(), study.plot_speakers(), study.results[2].plot_speakers()):
        legend = figure.axes[0].get_legend()
        assert legend.get_title().get_text().startswith("System")
        pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
        seen |= {(text.get_text()[0], to_hex(line.get_color())) for text, line in pairs}
    axes = study.plot_accuracy().axes[0]
    pairs = zip(axes.get_yticklabels(), axes.collections[1].get_facecolors(), strict=True)
    seen |= {(text.get_text()[0], to_hex(colour)) for text, colour in pairs}
    assert len(seen) == len({colour for _, colour in seen}) == 2


def test_notebook_tables_escape_labels(make_study, words):
    study = presented(make_study({("<b>", None): 9, ("good", None): 0}, words))
    for html in (study._repr_html_(), study.results[0]._repr_html_()):
        assert "<table>" in html and "&lt;b&gt;" in html
        assert "<b>" not in html and "<script>" not in html


@pytest.mark.slow
def test_saving_replaces_nothing_of_the_users(make_study, tmp_path):
    study = presented(make_study({("a", None): 0}))
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/accuracy.csv").write_text("mine")
    study.save(tmp_path)
    study.save(tmp_path)
    assert (tmp_path / "tables/accuracy.csv").read_text() == "mine"
    (tmp_path / "results.json").write_text('{"mine": 1}')
    with pytest.raises(DataError, match=r"results\.json"):
        study.save(tmp_path)
