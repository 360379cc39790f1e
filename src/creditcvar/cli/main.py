"""The command line: choosing a command, and showing its errors as one message."""

import argparse
import os
import sys
from collections.abc import Sequence

from creditcvar import __version__
from creditcvar.cli import calibrate, check, init, run, solve
from creditcvar.core.errors import CreditCvarError

_COMMANDS = {"init": init, "check": check, "run": run, "solve": solve, "calibrate": calibrate}


def build_parser() -> argparse.ArgumentParser:
    """Build the parser of every command. A command's help is its module's docstring."""
    parser = argparse.ArgumentParser(
        prog="creditcvar",
        description="Spread a bank's lending so that its worst years cost least.",
        epilog="To start: creditcvar init mybank; cd mybank; creditcvar check; creditcvar run",
    )
    parser.add_argument("--version", action="version", version=f"creditcvar {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary, _, details = str(module.__doc__).partition("\n\n")
        module.add_arguments(
            commands.add_parser(
                name,
                help=summary,
                description=f"{summary}\n\n{details}",
                formatter_class=argparse.RawDescriptionHelpFormatter,
            )
        )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` names, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        if words[:1] == ["run"] and not {"-h", "--help"} & set(words):
            run.hand_over(words[1:])  # the rest is Snakemake's, for argparse to leave alone
        arguments = build_parser().parse_args(words)
        _COMMANDS[arguments.command].execute(arguments)
    except BrokenPipeError:  # the output went to `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (CreditCvarError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
