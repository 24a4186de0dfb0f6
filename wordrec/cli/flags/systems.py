"""The options of systems."""

from wordrec.cli.flags import common
from wordrec.cli.flags.common import Command


def add_commands(command: Command) -> None:
    parser = command("systems", "systems", "list the presets, or print one as TOML to edit")
    parser.add_argument("system", nargs="?", metavar="SYSTEM", help="a preset or TOML file")
    parser.add_argument(
        "--reference", action="store_true", help="explain every setting, in Markdown"
    )
    common.add_settings(parser)
    common.add_json(parser)
