import pytest

from wordrec.experiment.recipes.reading import load_recipe
from wordrec.report.charts import Chart


@pytest.fixture(autouse=True)
def _without_pdfs(monkeypatch):
    """Every figure is still drawn as an SVG. No test here opens the slow second copy."""
    monkeypatch.setattr(Chart, "pdf", lambda chart: b"%PDF")


@pytest.fixture
def load(tmp_path):
    """Loads a recipe from its text, which it saves as mine.toml."""

    def load(text, settings=None, **options):
        (tmp_path / "mine.toml").write_text(text, "utf-8")
        return load_recipe(tmp_path / "mine.toml", settings, **options)

    return load
