import pytest

from wordrec.experiment.recipes.reading import load_recipe


@pytest.fixture
def load(tmp_path):
    """Loads a recipe from its text, which it saves as mine.toml."""

    def load(text, settings=None, **options):
        (tmp_path / "mine.toml").write_text(text, "utf-8")
        return load_recipe(tmp_path / "mine.toml", settings, **options)

    return load
