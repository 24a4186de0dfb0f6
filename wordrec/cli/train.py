"""`wordrec train`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from wordrec.cli import shared_options

if TYPE_CHECKING:
    from wordrec.corpus import Corpus
    from wordrec.system import System

SUMMARY = "train a model on one corpus or several"

# Up to this much audio, interpreting the inner loops is quicker than loading numba.
_MOST_INTERPRETED_CLIPS = 64
_MOST_INTERPRETED_S = 80.0


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_corpus(parser, nargs="+")
    shared_options.add_all_splits(parser)
    shared_options.add_audio_reading(parser)
    shared_options.add_output(parser, "MODEL", "the model file to write")
    shared_options.add_force(parser)
    parser.add_argument(
        "--system", help="a preset or TOML file (default: dcsc, or few-takes for synthetic voices)"
    )
    shared_options.add_set(parser)
    shared_options.add_tune(parser)
    shared_options.add_not_words(
        parser, purpose="negatives for the filler model: speech and sounds that must not trigger"
    )
    shared_options.add_false_alarm_rate(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec._support.compiled import interpreted
    from wordrec.cli.option_values import settings_of, training_corpus_of, values_by_key
    from wordrec.cli.outputs import guard_model
    from wordrec.cli.saved_models import RecordingCounts, save_and_say, vocabulary_size
    from wordrec.corpus import Corpus
    from wordrec.corpus.joining import holds_only_negatives, joined
    from wordrec.system import System
    from wordrec.training import default_preset, train

    guard_model(options.output, options)
    settings = settings_of(options)
    if options.system:
        System.load(options.system, settings)  # so that a fault shows before any reading
    tune = values_by_key(options.tune, "--tune")
    sources = [
        path if holds_only_negatives(path) else training_corpus_of(options, path)
        for path in options.corpus
    ]
    corpora = joined(sources, all_splits=True)
    corpus = Corpus(corpora.utterances)
    system = System.load(options.system or default_preset(corpus.speakers), settings)

    # A new process would spend longer on loading numba, let alone on compiling. Size alone decides
    # it, so that the model does not depend on what has been compiled.
    is_plain = not (tune or options.not_words or corpora.negatives) and len(sources) == 1
    is_interpreted = options.is_whole_process and is_plain and _is_little_work(system, corpus)
    with interpreted(is_interpreted):
        recognizer = train(
            sources,
            sample_rate_hz=options.raw_rate,
            system=options.system,
            settings=settings,
            tune=tune,
            not_words=options.not_words,
            false_alarms_per_hour=options.false_alarms_per_hour,
            all_splits=options.all_splits,
            skip_bad=options.skip_bad,
            jobs=1 if is_interpreted else options.jobs,
        )

    counts = RecordingCounts.of(corpus, recognizer)
    name = recognizer.system.name
    summary = f"Trained {name} for {vocabulary_size(recognizer)} on {counts.to_text()}."
    facts = counts.to_json()
    if tune:
        chosen = _chosen_values(recognizer.system, tune)
        assignments = ", ".join(f"{key}={value}" for key, value in chosen.items())
        summary += f" Tuning chose {assignments}."
        facts["tuned"] = chosen
    save_and_say(recognizer, options, summary, facts)


def _is_little_work(system: System, corpus: Corpus) -> bool:
    """Whether it is one stream of plain HMMs, on a few short recordings of isolated words."""
    from wordrec.audio.reading import duration_s_of
    from wordrec.settings import is_built_in

    training = system.training
    if training.copies or training.extra_speeds or training.noise_robust:
        return False
    stream = system.main
    if len(system.streams) > 1 or stream.has_network or stream.steps.pitch:
        return False
    # Only for its own models of states does wordrec know how long the interpreter takes.
    if not (stream.backend.scores_frames and is_built_in(type(stream.backend))):
        return False
    if corpus.has_sequences or len(corpus) > _MOST_INTERPRETED_CLIPS:
        return False

    total_s = 0.0
    for utterance in corpus:
        end_s = utterance.end_s or duration_s_of(utterance.path) or 0
        total_s += end_s - (utterance.start_s or 0)
    return total_s <= _MOST_INTERPRETED_S


def _chosen_values(system: System, tuned_keys: Iterable[str]) -> dict[str, Any]:
    from wordrec._support.toml_tables import flattened

    values = flattened(system.to_table())
    values["features"] = system.name  # tuning among feature sets names the system after the best
    return {key: values.get(key) for key in tuned_keys}
