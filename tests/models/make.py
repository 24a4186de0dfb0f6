"""Write any kept model of the current format that is missing: python -m tests.models.make"""

import json
import tempfile
from pathlib import Path

import numpy as np
import soundfile

import wordrec
from tests.tones import RATE_HZ, labelled, spoken
from wordrec.pipeline.model.migrations import FORMAT_VERSION

FOLDER = Path(__file__).parent
SMALL = {"steps.deltas": 0, "backend.states": 4, "backend.mixtures": 2}
HYBRID = {"backend.type": "hybrid", "backend.states": 3, "backend.units": 12}
HYBRID |= {"backend.reaches": [1, 2], "backend.passes": 30, "backend.kept_examples": 2}
SECOND = {"streams.second.features.type": "fbe", "streams.second.backend.type": "dtw"}
SECOND |= {"streams.second.backend.training": "cluster", "streams.second.backend.templates": 1}
TIED = {"backend.covariance": "tied", "steps.principal_components": 8}
MARGINS = {"backend.silence": True, "backend.filler_margins": True}
SHARED = {f"streams.second.{key}": value for key, value in HYBRID.items()}
SHARED |= {"streams.second.features_from": "main", "streams.second.backend.filler_margins": True}
STRINGS = {"steps.deltas": 0, "backend.covariance": "diagonal"}
TANDEM = {"streams.bottleneck.features.type": "fbe", "streams.bottleneck.steps.tandem_units": 8}
BOTTLENECK = {"steps.principal_components": 8}
BOTTLENECK |= {"streams.hybrid.backend.units": 12, "streams.hybrid.backend.passes": 10}
SYSTEMS = {
    "hmm": ("mfcc", SMALL | {"backend.silence": True}),
    "dtw": ("dtw", {"backend.training": "cluster", "backend.templates": 1}),
    "network": ("mfcc", {"steps.deltas": 0, "backend.type": "network", "backend.hidden_units": 3}),
    "hybrid": ("mfcc", HYBRID | {"steps.deltas": 0}),
    "not-words": ("mfcc", SMALL | TIED | SECOND | {"streams.second.share.weight": 0.5}),
    "filler-margins": ("mfcc", SMALL | SHARED | MARGINS),
    "bottleneck": ("accurate", BOTTLENECK),
    "speakers": ("mfcc", SMALL | {"features.type": "plp", "speakers.normalisation": "vtln"}),
    "exemplars": ("mfcc", SMALL),
    "strings": ("connected", STRINGS | {"sequences.streams": ["main"]}),
    "tandem": ("connected", STRINGS | TANDEM),
}


def trained(name, scratch):
    (system, settings), (audio, words), options = SYSTEMS[name], labelled("0123", range(6)), {}
    if name in ("not-words", "filler-margins"):
        sounds = [np.pad(spoken(word), RATE_HZ // 4) for word in range(10, 30)]
        soundfile.write(scratch / "others.wav", np.concatenate(sounds), RATE_HZ)
        options = {"not_words": scratch / "others.wav"}
    if name == "exemplars":  # the kept recording is given as a negative, and the noisy one is not
        options = {"not_words": FOLDER / "word.wav"}
    if name == "speakers":
        options = {"speakers": ["ann", "bob"] * 12}
    if SYSTEMS[name][0] == "connected":
        texts = np.random.default_rng(0).choice(list("0123"), (24, 3))
        audio = [np.concatenate([spoken(w, 0, n) for w in text]) for n, text in enumerate(texts)]
        words, options = list(map(" ".join, texts)), {"sequences": True}
    return wordrec.train(
        audio, words, sample_rate_hz=RATE_HZ, system=system, settings=settings, **options
    )


def outcome(model, audio):
    heard = model.recognize(FOLDER / audio)
    scores = {word: round(score, 5) for word, score in heard.alternatives}
    return {"scores": scores, "confidence": round(heard.confidence, 5)}


def normalised_scores(model):
    clips = [FOLDER / "word.wav", FOLDER / "noisy.wav"]
    heard, _ = model.recognize_all(clips, speakers=["new", "new"])
    return {word: round(score, 5) for word, score in heard.alternatives}


def main():
    for name in SYSTEMS:
        path = FOLDER / f"format{FORMAT_VERSION}-{name}.wordrec"
        if not path.exists():
            with tempfile.TemporaryDirectory() as scratch:
                model = trained(name, Path(scratch))
            model.save(path)
            expected = outcome(model, "word.wav") | {"noisy": outcome(model, "noisy.wav")}
            expected["threshold"] = round(model.threshold, 5)
            if SYSTEMS[name][0] == "connected":
                expected["text"] = model.transcribe(FOLDER / "word.wav").text
            if name == "speakers":
                expected["normalised"] = normalised_scores(model)
            path.with_suffix(".json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
