"""What a release has published stays. `surface.txt` is only ever added to."""

import importlib
import re
from pathlib import Path

from tests.surface import recorded, surface


def test_no_published_name_argument_flag_or_setting_has_gone():
    assert sorted(recorded() - surface()) == []


def test_every_import_that_the_manual_shows_is_on_record():
    root, shown = Path(__file__).parent.parent, set()
    for page in [root / "README.md", *root.glob("docs/**/*.md")]:
        text = page.read_text(encoding="utf-8")
        for module, names in re.findall(r"^from (wordrec\S*) import (.*)", text, re.MULTILINE):
            importlib.import_module(module)
            shown |= {f"{module}.{name}" for name in names.split(", ")}
    assert len(shown) > 10
    assert shown <= recorded()
