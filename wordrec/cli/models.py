"""The commands that write a model: train, adapt, add, remove and export."""

import math
import shlex
from argparse import Namespace
from typing import Any

from wordrec import adaptation, training
from wordrec._support.compiled import interpreted
from wordrec._support.wording import counted, some
from wordrec.adaptation import add_words, remove_words
from wordrec.audio.reading import duration_s_of
from wordrec.backends import Hmm
from wordrec.cli.arguments import noted_corpus_of, settings_of, values_of
from wordrec.cli.terminal import say, say_json
from wordrec.corpus import Corpus
from wordrec.corpus.official_split import training_part
from wordrec.recognizer import Recognizer, load, trained_model_of
from wordrec.system import System, flattened

_INTERPRETED_CLIPS = 64
_INTERPRETED_S = 80.0


def train(options: Namespace) -> None:
    system = System.load(options.system, settings_of(options))  # a fault shows before any reading
    tune = values_of(options.tune, "--tune")
    corpus = _training_corpus(options)
    # A new process would spend longer on loading numba, let alone on compiling. Size alone decides
    # it, so that the model does not depend on what has been compiled.
    is_plain = options.is_whole_process and not (tune or options.not_words)
    if is_small := is_plain and _is_little_work(system, corpus):
        options.jobs = 1
    with interpreted(is_small):
        recognizer = training.train(
            corpus,
            system=options.system,
            settings=settings_of(options),
            tune=tune,
            not_words=options.not_words,
            false_alarms_per_hour=options.false_alarms_per_hour,
            all_splits=options.all_splits,
            **_reading(options),
        )
    done, facts = _summary("Trained", recognizer, trained_model_of(recognizer).recordings, corpus)
    if tune:
        chosen = flattened(recognizer.system.to_table()) | {"features": recognizer.system.name}
        facts["tuned"] = tuned = {key: chosen.get(key) for key in tune}
        done += f". Tuning chose {', '.join(f'{key}={value}' for key, value in tuned.items())}"
    _write(recognizer, done, facts, options)


def _is_little_work(system: System, corpus: Corpus) -> bool:
    stream, *others = system.streams
    options = system.training
    is_augmented = options.copies or options.extra_speeds or options.noise_robust
    is_heavy = is_augmented or others or stream.has_network or stream.steps.pitch
    if is_heavy or type(stream.backend) is not Hmm or corpus.has_sequences:
        return False
    durations_s = ((u.end_s or duration_s_of(u.path) or 0) - (u.start_s or 0) for u in corpus)
    return len(corpus) <= _INTERPRETED_CLIPS and sum(durations_s) <= _INTERPRETED_S


def adapt(options: Namespace) -> None:
    original = load(options.model)
    corpus = _training_corpus(options)
    recognizer = adaptation.adapt(
        original, corpus, all_splits=options.all_splits, **_reading(options)
    )
    used = trained_model_of(recognizer).recordings - trained_model_of(original).recordings
    done, facts = _summary("Adapted", recognizer, used, corpus)
    _write(recognizer, done, facts, options)


def add(options: Namespace) -> None:
    original = load(options.model)
    corpus = _training_corpus(options)
    recognizer = add_words(
        original,
        corpus,
        not_words=options.not_words,
        all_splits=options.all_splits,
        **_reading(options),
    )
    added = [word for word in recognizer.words if word not in original.words]
    used = trained_model_of(recognizer).recordings - trained_model_of(original).recordings
    facts = {"added": added, "utterances": used, "skipped": len(corpus) - used}
    done = f"Added {some(added)} from {counted(used, 'recording')}{_left_out(corpus, used)}"
    _write(recognizer, _with_size(done, recognizer), facts, options)


def remove(options: Namespace) -> None:
    original = load(options.model)
    words = options.words
    recognizer = remove_words(original, words, not_words=options.not_words, **_reading(options))
    removed = [word for word in original.words if word not in recognizer.words]
    done = _with_size(f"Removed {some(removed)}", recognizer)
    _write(recognizer, done, {"removed": removed}, options)


def export(options: Namespace) -> None:
    from wordrec.export.folder import export_model

    trained = trained_model_of(load(options.model))
    folder = options.output
    sizes = export_model(trained, str(options.model), folder, options.target, options.force)
    if options.json:
        say_json({"folder": str(folder), "target": options.target, **sizes})
        return
    sizes_kb = [math.ceil(size / 1000) for size in sizes.values()]
    say(f"Wrote {counted(len(trained.words), 'word')} at {trained.sample_rate_hz} Hz to {folder}")
    if options.target == "c":
        say("It needs about {} kB of flash, and {} kB of RAM to listen".format(*sizes_kb))
    else:
        serve = f"python -m http.server --bind 127.0.0.1 --directory {shlex.quote(str(folder))}"
        say(f"The page is {sizes_kb[0]} kB. Serve it, and open http://localhost:8000:")
        say(f"  {serve}")


def _training_corpus(options: Namespace) -> Corpus:
    corpus = noted_corpus_of(options)
    return corpus if options.all_splits else training_part(corpus)


def _reading(options: Namespace) -> dict[str, Any]:
    return {"sample_rate_hz": options.raw_rate, "skip_bad": options.skip_bad, "jobs": options.jobs}


def _with_size(done: str, recognizer: Recognizer) -> str:
    return f"{done}. The model has {counted(len(recognizer.words), 'word')}"


def _left_out(corpus: Corpus, used: int) -> str:
    return f", leaving out {len(corpus) - used}" if used < len(corpus) else ""


def _summary(
    verb: str, recognizer: Recognizer, used: int, corpus: Corpus
) -> tuple[str, dict[str, Any]]:
    words = counted(len(recognizer.words), "word")
    recordings = counted(used, "recording")
    done = f"{verb} {recognizer.system.name} for {words} on {recordings}{_left_out(corpus, used)}"
    return done, {"utterances": used, "skipped": len(corpus) - used}


def _write(recognizer: Recognizer, done: str, facts: dict[str, Any], options: Namespace) -> None:
    recognizer.save(options.output)
    if options.json:
        summary = {"model": str(options.output), "system": recognizer.system.name}
        say_json({**summary, "words": list(recognizer.words), **facts})
        return
    say(f"{done}.")
    say(f"Wrote {options.output}")
