"""`wordrec compare`."""

from argparse import ArgumentParser, Namespace

from wordrec.cli import shared_options

SUMMARY = "compare feature sets or systems, and test their differences"


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--features",
        action="append",
        metavar="A,B",
        help="feature sets to put under one back-end, as in mfcc,fbe,dcsc: presets, extractors, "
        "TOML files or exported features (default, without --system or --sweep: those three)",
    )
    parser.add_argument(
        "--system",
        action="append",
        default=[],
        help="a preset, TOML file or features; give one for each system (default: dcsc)",
    )
    parser.add_argument(
        "--sweep",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="a result for each value, and a curve; may be repeated",
    )
    shared_options.add_experiment(parser)


def run(options: Namespace) -> None:
    from wordrec.cli.experiments import listed_values, run_trials, show_study, trials_of
    from wordrec.cli.option_values import values_by_key
    from wordrec.cli.outputs import guard_report

    guard_report(options.output, options)
    features = None
    if options.features is not None:
        features = [name for name in listed_values(options.features) if name]
    sweep = values_by_key(options.sweep, "--sweep")
    trials = trials_of(options, options.system or None, features=features, sweep=sweep)
    study = run_trials(trials, options)
    show_study(study, options, is_one_system=False)
