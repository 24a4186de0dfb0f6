"""The options of run."""

from wordrec.cli.flags import common
from wordrec.cli.flags.common import Command
from wordrec.cli.flags.experiments import add_grid


def add_commands(command: Command) -> None:
    parser = command("run", "recipes", "run a recipe, such as a paper's table")
    parser.add_argument("recipe", metavar="RECIPE", help="a TOML file, or a shipped recipe's name")
    parser.add_argument(
        "--as-published",
        action="store_true",
        help="switch off everything that wordrec adds to the paper's systems",
    )
    add_grid(parser)
    common.add_output(parser, "DIR", "write the HTML report, tables and decisions here")
    common.add_settings(parser)
