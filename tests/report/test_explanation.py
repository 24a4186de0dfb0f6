from xml.etree import ElementTree

import numpy as np
import pytest

import wordrec
from wordrec.audio.reading import read_recording
from wordrec.cli import main
from wordrec.report.explanation import explanation_figure

# No font has a glyph for the unassigned U+0378.
PITCHES_HZ = {"$x$": 400, "سبعة": 900, "a\u0378": 2000}


@pytest.fixture(scope="module", params=["mfcc", "dtw"])
def model(request, tone, tmp_path_factory):
    tokens = [(tone(hz, seed), word) for word, hz in PITCHES_HZ.items() for seed in range(6)]
    audio, words = zip(*tokens, strict=True)
    path = tmp_path_factory.mktemp("model") / "tones.wordrec"
    wordrec.train(audio, words, system=request.param).save(path)
    return path


def test_the_panels_show_the_endpoints_and_each_alignment(model, tone):
    recognizer = wordrec.load(model)
    path = tone(900, 9)
    recognition = recognizer.recognize(path)
    figure = explanation_figure(recognizer, read_recording(path), recognition, ["a", "b"])
    edges_s = [line.get_xdata()[0] for line in figure.axes[0].lines]
    assert edges_s == pytest.approx([0.3, 0.7], abs=0.1)
    for axes, (word, score) in zip(figure.axes[3:], recognition.alternatives[:2], strict=True):
        drawn = np.nan_to_num(axes.patches[0].get_data().values) - 1
        assert drawn.tolist() == recognizer.align(path, word).tolist()
        assert f"{score:.2f}" in axes.get_title("right")


@pytest.mark.slow
def test_an_svg_keeps_labels_as_text(model, tone, tmp_path, capsys):
    image = tmp_path / "why.svg"
    assert main(["plot", str(model), str(tone(900, 9)), "-o", str(image), "--top", "10"]) == 0
    assert set(PITCHES_HZ) < {element.text for element in ElementTree.parse(image).iter()}
    printed = capsys.readouterr()
    assert "سبعة" in printed.out
    assert "font" not in printed.err


@pytest.mark.slow
def test_a_missing_glyph_gets_one_warning(model, tone, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["plot", str(model), str(tone(400, 9))]) == 0
    assert (tmp_path / "400-9.png").read_bytes().startswith(b"\x89PNG")
    assert capsys.readouterr().err.count("font") == 1


def test_bad_input_is_refused_and_nothing_is_written(model, tone, tmp_path, capsys):
    assert main(["plot", str(model), str(tone(400)), "-o", str(tmp_path / "x.gif")]) == 2
    assert ".png, .svg, .pdf" in capsys.readouterr().err
    assert main(["plot", str(model), "absent.wav", "-o", str(tmp_path / "x.png")]) == 1
    assert "absent.wav" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
