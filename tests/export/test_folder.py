"""What `wordrec export` writes, and what it replaces."""

from pathlib import Path

import pytest

import wordrec
from tests.interruptions import states_after_kills
from wordrec.export import folder, web_files
from wordrec.recognizer import trained_model_of

pytestmark = pytest.mark.slow
MODELS = Path(__file__).parent.parent / "models"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("format3-dtw", "the C runtime lacks backend.type = dtw"),
        ("format3-filler-margins", "streams.second.backend.filler_margins = true"),
        ("format3-strings", "strings"),
        ("format2-hmm", "how long its words last"),
    ],
)
def test_a_refusal_names_the_model_and_the_cause_and_writes_nothing(name, cause, cli, tmp_path):
    model = MODELS / f"{name}.wordrec"
    outcome = cli("export", model, "-o", tmp_path / "c", "--target", "c")
    assert outcome.status == 1
    assert cause in outcome.err and str(model) in outcome.err
    assert not (tmp_path / "c").exists()


def test_exporting_again_replaces_only_what_the_user_has_not_edited(cli, tone_model, tmp_path):
    other = tmp_path / "other"
    wordrec.load(tone_model).save(other)
    assert cli("remove", other, "4", "-o", other).status == 0
    out = tmp_path / "c"
    flags = ("-o", out, "--target", "c")
    assert "kB of flash" in cli("export", tone_model, *flags).out
    (out / "mine.c").write_text("mine")
    assert cli("export", other, *flags, "--json").json["ram_bytes"] > 0
    assert "WORDREC_WORD_COUNT 4\n" in (out / "model.h").read_text()

    (out / "main.c").write_text("edited")
    refused = cli("export", tone_model, *flags)
    assert refused.status and "main.c" in refused.err and (out / "main.c").read_text() == "edited"
    assert "WORDREC_WORD_COUNT 4\n" in (out / "model.h").read_text()
    assert cli("export", tone_model, *flags, "--force").status == 0
    assert (out / "mine.c").read_text() == "mine" and "int main" in (out / "main.c").read_text()


def test_the_export_after_a_killed_one_needs_no_force(tone_model, tmp_path, monkeypatch):
    trained = trained_model_of(wordrec.load(tone_model))
    sources = folder.c_sources(trained)

    def export(out, text):
        files = dict.fromkeys(["model.c", "model.h", f"{text}.c"], text)
        monkeypatch.setattr(folder, "c_sources", lambda *_: sources._replace(files=files))
        folder.export_model(trained, "model", out, "c")

    export(tmp_path / "c", "first")
    for out in states_after_kills(lambda out: export(out, "second"), tmp_path / "c"):
        export(out, "third")
        assert sorted(path.name for path in out.glob("*.c")) == ["model.c", "third.c"]


def test_the_web_names_its_extra(cli, tone_model, tmp_path, monkeypatch):
    monkeypatch.setattr(web_files, "find_spec", lambda name: None)
    outcome = cli("export", tone_model, "-o", tmp_path / "page", "--target", "web")
    assert outcome.status == 1 and "[web]" in outcome.err and not (tmp_path / "page").exists()
