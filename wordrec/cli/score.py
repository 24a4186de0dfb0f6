"""`wordrec score`."""

from argparse import ArgumentParser, Namespace

from wordrec.cli import shared_options

SUMMARY = "test a saved model on a corpus"


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_model(parser)
    shared_options.add_corpus(parser)
    shared_options.add_all_splits(parser, "score the whole corpus, and not only its test split")
    shared_options.add_audio_reading(parser)
    shared_options.add_not_words(
        parser, purpose="negatives for a DET curve, as clips or long recordings"
    )
    shared_options.add_grammar_or_lexicon(parser)
    shared_options.add_report_output(parser)
    shared_options.add_by(parser)
    shared_options.add_details(parser)
    shared_options.add_no_audio(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    from wordrec.cli.experiments import show_study
    from wordrec.cli.option_values import corpus_of, warn_of_notes
    from wordrec.cli.outputs import guard_report
    from wordrec.experiment.scoring import score
    from wordrec.recognizer import load

    guard_report(options.output, options)
    recognizer = load(options.model)
    corpus = corpus_of(options)
    warn_of_notes(corpus, options)
    study = score(
        recognizer,
        corpus,
        all_splits=options.all_splits,
        by=options.by or (),
        not_words=options.not_words or (),
        grammar=options.grammar,
        lexicon=options.lexicon,
        skip_bad=options.skip_bad,
        raw_rate_hz=options.raw_rate,
        jobs=options.jobs,
    )
    show_study(study, options, is_one_system=True)
