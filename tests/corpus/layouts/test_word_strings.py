"""One rule tells strings from commands, whichever format holds the transcripts."""

import json

import pytest

from wordrec.corpus import load_corpus


def beside(texts):
    return {f"{n}.txt": text for n, text in enumerate(texts)}


def kaldi(texts):
    return {
        "wav.scp": "".join(f"u{n} {n}.wav\n" for n in range(len(texts))),
        "text": "".join(f"u{n} {text}\n" for n, text in enumerate(texts)),
    }


def buried_kaldi(texts):
    return {f"data/all/{name}": text for name, text in kaldi(texts).items()}


def lhotse(texts):
    lines = []
    for n, text in enumerate(texts):
        recording = {"sources": [{"type": "file", "source": f"{n}.wav"}]}
        supervision = {"start": 0, "duration": 1, "text": text}
        lines.append(
            json.dumps({"start": 0, "recording": recording, "supervisions": [supervision]})
        )
    return {"cuts.jsonl": "\n".join(lines)}


def common_voice(texts):
    rows = "".join(f"c\t{n}.wav\t{text}\n" for n, text in enumerate(texts))
    return {"list.tsv": f"client_id\tpath\tsentence\n{rows}"}


def audacity(texts):
    return {f"{n}.txt": f"0.5\t4.0\t{text}\n" for n, text in enumerate(texts)}


def htk(texts):
    return {f"{n}.lab": text.replace(" ", "\n") for n, text in enumerate(texts)}


def master(texts):
    entries = (f'"*/{name}"\n{labels}\n.\n' for name, labels in htk(texts).items())
    return {"words.mlf": "#!MLF!#\n" + "".join(entries)}


@pytest.mark.parametrize(
    "form", [beside, kaldi, buried_kaldi, lhotse, common_voice, audacity, htk, master]
)
@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["b a", "a b c", "a", "c c", "b a"], ["a", "b", "c"]),
        (3 * ["lights on", "lights off", "stop"], ["lights off", "lights on", "stop"]),
        (["yes", "no", "zoom out"], ["no", "yes", "zoom out"]),
    ],
    ids=["strings", "commands", "one phrase"],
)
def test_transcripts_are_strings_unless_they_repeat(tree, form, texts, words):
    files = form(texts)
    root = tree(*(f"{n}.wav" for n in range(len(texts))), *files)
    for name, text in files.items():
        (root / name).write_text(text)
    corpus = load_corpus(root / "list.tsv" if form is common_voice else root)
    assert ([u.word for u in corpus], corpus.words) == (texts, words)


def test_kaldis_sentences(default_case):
    corpus = load_corpus(default_case("kaldi-sentences"))
    assert len(corpus) == 40 and all(len(utterance.words) > 1 for utterance in corpus)
