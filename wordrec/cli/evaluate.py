"""`wordrec evaluate`."""

from argparse import ArgumentParser, Namespace

from wordrec.cli import shared_options

SUMMARY = "train and test one system on held-out folds"


def add_options(parser: ArgumentParser) -> None:
    shared_options.add_system(parser)
    shared_options.add_experiment(parser)


def run(options: Namespace) -> None:
    from wordrec.cli.experiments import run_trials, show_study, trials_of
    from wordrec.cli.outputs import guard_report

    guard_report(options.output, options)
    trials = trials_of(options, [options.system])
    study = run_trials(trials, options)
    show_study(study, options, is_one_system=True)
