"""The commands that write a model: train and adapt."""

from argparse import Namespace

from wordrec import adaptation, training
from wordrec._support.wording import counted
from wordrec.cli.arguments import noted_corpus_of, settings_of
from wordrec.cli.terminal import say, say_json
from wordrec.corpus import Corpus
from wordrec.recognizer import Recognizer, contents_of, load
from wordrec.system import System


def train(options: Namespace) -> None:
    system = System.load(options.system, settings_of(options))
    corpus = noted_corpus_of(options)
    recognizer = training.train(
        corpus,
        sample_rate_hz=options.raw_rate,
        system=system,
        not_words=options.not_words,
        false_alarms_per_hour=options.false_alarms_per_hour,
        skip_bad=options.skip_bad,
        jobs=options.jobs,
    )
    _save(recognizer, "Trained", contents_of(recognizer).recordings, corpus, options)


def adapt(options: Namespace) -> None:
    original, corpus = load(options.model), noted_corpus_of(options)
    recognizer = adaptation.adapt(
        original,
        corpus,
        sample_rate_hz=options.raw_rate,
        skip_bad=options.skip_bad,
        jobs=options.jobs,
    )
    used = contents_of(recognizer).recordings - contents_of(original).recordings
    _save(recognizer, "Adapted", used, corpus, options)


def _save(recognizer: Recognizer, verb: str, used: int, corpus: Corpus, options: Namespace) -> None:
    recognizer.save(options.output)
    skipped, name = len(corpus) - used, recognizer.system.name
    if options.json:
        summary = {"model": str(options.output), "system": name, "words": list(recognizer.words)}
        say_json({**summary, "utterances": used, "skipped": skipped})
        return
    left_out = f", leaving out {skipped}" if skipped else ""
    words, recordings = counted(len(recognizer.words), "word"), counted(used, "recording")
    say(f"{verb} {name} for {words} on {recordings}{left_out}.")
    say(f"Wrote {options.output}")
