"""What `-o` replaces, and what it leaves alone."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

from wordrec.cli.parser import build_parser
from wordrec.corpus import load_corpus, write_manifest
from wordrec.corpus.negatives import list_negatives

QUICK = ("--system", "mfcc", "--jobs", 1)
RELEASED_MODEL = sorted((Path(__file__).parents[1] / "models").rglob("*.wordrec"))[0]


@pytest.fixture
def commands(tones, tone_model):
    """Each kind of single-file output: the command up to `-o`, and a name for it."""
    return {
        "train": (("train", tones, *QUICK), "out.wordrec"),
        "adapt": (("adapt", tone_model, tones, "--jobs", 1), "out.wordrec"),
        "prepare": (("prepare", tones), "out.csv"),
        "features": (("features", tones, *QUICK), "out.npz"),
        "plot": (("plot", tone_model, tones / "recordings" / "0_ann_0.wav"), "out.svg"),
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", ["train", "adapt", "prepare", "features", "plot"])
def test_a_file_is_replaced_if_forced_or_our_own_or_empty(name, commands, cli, tmp_path):
    command, file_name = commands[name]
    output = tmp_path / file_name
    with zipfile.ZipFile(output, "w") as document:
        document.writestr("word/document.xml", "My thesis")
    thesis = output.read_bytes()
    refused = cli(*command, "-o", output)
    assert (refused.status, output.read_bytes()) == (1, thesis)
    assert output.name in refused.err and "--force" in refused.err
    assert cli(*command, "-o", output, "--force").status == 0
    assert output.read_bytes() != thesis
    assert cli(*command, "-o", output).status == 0
    if output.suffix != ".wordrec":
        output.write_bytes(output.read_bytes() + b"\n")
        assert "has been edited" in cli(*command, "-o", output).err
    output.write_bytes(b"")
    assert cli(*command, "-o", output).status == 0
    assert output.stat().st_size


def test_our_own_output_of_another_kind_is_kept(cli, tones, tmp_path):
    model = shutil.copy(RELEASED_MODEL, tmp_path / "m.wordrec")
    manifest = tmp_path / "m.csv"
    cli("prepare", tones, "-o", manifest)
    before = model.read_bytes(), manifest.read_bytes()
    assert cli("prepare", tones, "-o", model).status == 1
    assert cli("train", tones, "-o", manifest).status == 1
    assert cli("features", tones, "-o", model).status == 1
    assert (model.read_bytes(), manifest.read_bytes()) == before
    assert cli("train", tones, "-o", model, *QUICK).status == 0


def test_the_refusal_comes_before_the_corpus_is_read(cli, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "is not a wordrec model" in cli("train", "nowhere", "-o", tmp_path / "notes").err


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace("\n", ",notes\n"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace(",", ";"),
        lambda text: "\ufeff" + text,
        lambda text: text.replace(",0,ann", ",1,ann", 1),
        lambda text: text.replace(text.splitlines(keepends=True)[1], ""),
    ],
    ids=[
        "new column",
        "line ends",
        "semicolons",
        "byte-order mark",
        "corrected word",
        "row removed",
    ],
)
def test_a_manifest_that_somebody_worked_on_is_kept(edit, cli, tones, tmp_path):
    manifest = tmp_path / "m.csv"
    cli("prepare", tones, "-o", manifest)
    edited = edit(manifest.read_text()).encode()
    manifest.write_bytes(edited)
    assert "has been edited" in cli("prepare", tones, "-o", manifest).err
    assert manifest.read_bytes() == edited


@pytest.mark.parametrize("flags", [(), ("--force",), ("--layout", "fsdd")])
def test_a_folders_corrected_manifest_is_kept(flags, cli, tones, tmp_path):
    corpus = shutil.copytree(tones, tmp_path / "corpus")
    manifest = corpus / "manifest.csv"
    cli("prepare", corpus, "-o", manifest)
    edited = manifest.read_text().replace(",0,ann", ",1,ann", 1)
    manifest.write_text(edited)
    refused = cli("prepare", corpus, "-o", manifest, *flags)
    assert (refused.status, manifest.read_text()) == (1, edited)
    assert ("--force" in refused.err) == ("--layout" in flags)


def test_a_manifest_that_a_program_wrote_is_kept(cli, tones, tmp_path):
    write_manifest(load_corpus(tones)[:3], tmp_path / "m.csv")
    assert "not marked" in cli("prepare", tones, "-o", tmp_path / "m.csv").err


def test_a_mark_is_no_part_of_the_corpus_that_holds_it(cli, tones, tmp_path):
    corpus = shutil.copytree(tones, tmp_path / "corpus")
    output = corpus / "recordings" / "list.csv"
    before = load_corpus(corpus)
    cli("prepare", corpus, "-o", output)
    output.unlink()
    assert load_corpus(corpus) == before


def test_somebody_elses_arrays_and_figures_are_kept(cli, commands, tmp_path):
    from matplotlib.figure import Figure

    np.savez(tmp_path / "a.npz", index=np.arange(3))
    assert cli(*commands["features"][0], "-o", tmp_path / "a.npz").status == 1
    for name in ("a.png", "a.svg", "a.pdf"):
        undated = {"a.svg": {"Date": None}, "a.pdf": {"CreationDate": None}}.get(name)
        Figure().savefig(tmp_path / name, dpi=130, metadata=undated)
        assert cli(*commands["plot"][0], "-o", tmp_path / name).status == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.png", "a.pdf"])
def test_a_plot_replaces_an_earlier_plot(name, cli, commands, tmp_path):
    assert [cli(*commands["plot"][0], "-o", tmp_path / name).status for _ in "12"] == [0, 0]


@pytest.mark.parametrize("force", [(), ("--force",)])
@pytest.mark.parametrize("command", ["train", "prepare", "features"])
def test_an_input_is_never_replaced(command, force, cli, tones, tmp_path):
    corpus = shutil.copytree(tones, tmp_path / "corpus")
    manifest = tmp_path / "m.csv"
    cli("prepare", corpus, "-o", manifest)
    (tmp_path / "link").symlink_to(manifest)
    for output in (manifest, tmp_path / "link", corpus / "recordings" / "0_ann_0.wav"):
        before = output.read_bytes()
        assert cli(command, manifest, "-o", output, *force).status == 1
        assert output.read_bytes() == before


def test_a_folders_own_lists_are_inputs_too(cli, tones, tmp_path):
    corpus = shutil.copytree(tones, tmp_path / "corpus")
    kaldi = tmp_path / "kaldi"
    manifest = corpus / "manifest.csv"
    assert [cli("prepare", corpus, "-o", manifest).status for _ in "12"] == [0, 0]
    assert "is an input" in cli("train", corpus, "-o", manifest, "--force").err
    kaldi.mkdir()
    (kaldi / "wav.scp").write_text(f"a {corpus / 'recordings' / '0_ann_0.wav'}\n")
    (kaldi / "text").write_text("a zero\n")
    assert "is an input" in cli("train", kaldi, "-o", kaldi / "text", "--force").err
    assert "is an input" in cli("features", kaldi, "-o", kaldi, "--format", "kaldi", "--force").err
    assert (kaldi / "text").read_text() == "a zero\n"
    manifest.unlink()
    (corpus / "words.mlf").write_text('#!MLF!#\n"*/0_*.lab"\nzero\n.\n')
    options = "-o", corpus / "words.mlf", "--layout", "htk", "--force"
    assert "is an input" in cli("prepare", corpus, *options).err


def test_a_manifest_with_extra_columns_can_be_prepared_again(cli, tones, tmp_path):
    source = tmp_path / "mine.csv"
    source.write_text(f"File;Label;Mood\n{tones / 'recordings' / '0_ann_0.wav'};zero;calm\n")
    assert [cli("prepare", source, "-o", tmp_path / "m.csv").status for _ in "12"] == [0, 0]


@pytest.mark.parametrize("name", ["report.html", "results.json", "decisions.csv"])
@pytest.mark.parametrize(
    "command",
    [["evaluate", "x"], ["compare", "x"], ["run", "r", "x"], ["score", "m", "x"], ["demo"]],
)
def test_a_report_does_not_replace_somebody_elses(command, name, cli, tmp_path):
    (tmp_path / name).write_text("mine")
    outcome = cli(*command, "-o", tmp_path)
    assert (outcome.status, f"{name}: is not" in outcome.err) == (1, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
def test_a_report_replaces_an_earlier_one_and_leaves_the_rest(cli, tones, tmp_path):
    command = ("evaluate", tones, *QUICK, "--folds", "speaker:2", "--no-audio", "-o", tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    assert [cli(*command).status, cli(*command).status] == [0, 0]
    assert (tmp_path / "notes.txt").read_text() == "mine"
    (tmp_path / "tables/accuracy.tex").write_text("edited")
    refused = cli(*command)
    assert "accuracy.tex: has been edited" in refused.err and not refused.out
    assert cli(*command, "--force").status == 0
    assert "tabular" in (tmp_path / "tables/accuracy.tex").read_text()


@pytest.mark.slow
def test_a_report_inside_a_corpus_adds_nothing_to_it(cli, tones, tone_model, tmp_path):
    corpus = tmp_path / "corpus"
    for number, utterance in enumerate(load_corpus(tones)[::4]):
        # Labelled with the next word, so that there are errors to play.
        folder = corpus / str((int(utterance.word) + 1) % 5)
        folder.mkdir(parents=True, exist_ok=True)
        samples, rate_hz = soundfile.read(utterance.path)
        soundfile.write(folder / f"take{number}.wav", 0.9 * samples, rate_hz)
    before = list(load_corpus(corpus))
    assert cli("score", tone_model, corpus, "-o", corpus, "--jobs", 1).status == 0
    assert list(corpus.glob("report-clips/*.wav"))
    assert list(load_corpus(corpus)) == before
    assert len(list_negatives(corpus)) == len(before)


def test_the_demo_does_not_write_among_somebody_elses_letters(cli, tmp_path):
    (tmp_path / "letters").mkdir()
    (tmp_path / "letters" / "README.txt").write_text("Letters from my aunt")
    assert "not marked as wordrec's demo" in cli("demo", "-o", tmp_path).err


def test_every_command_with_an_output_has_force():
    (commands,) = (a.choices for a in build_parser()._actions if isinstance(a.choices, dict))
    for name, parser in commands.items():
        flags = parser._option_string_actions
        only_adds = name in ("record", "review", "synthesise", "synthesize")
        assert ("-o" in flags and not only_adds) == ("--force" in flags)
