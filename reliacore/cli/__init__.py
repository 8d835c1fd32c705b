"""The ``reliacore`` command. Each subcommand is the ``command`` of the module with its name."""

import atexit
import gc
import io
import re
import sys
from importlib import import_module
from typing import Any

import click

from reliacore import __version__
from reliacore._core.display import printable
from reliacore._core.errors import ConvergenceError, LimitError, ReliacoreError
from reliacore.cli.status import status_line

BAD_INPUT = 2
LIMIT = 3
INTERRUPTED = 130
ARGUMENTS = "reliacore.arguments"  # the key in ``Context.meta`` of the words that were typed

_COMMANDS = ("reliability", "services", "supply", "report", "states", "markov", "design")


class _Commands(click.Group):
    """Loads a subcommand when it is called, and turns our errors into one line and an exit status."""

    def main(self, *args: Any, **keywords: Any) -> Any:
        atexit.register(gc.freeze)  # or a last search for garbage keeps the prompt waiting after a large job
        with status_line():
            return super().main(*args, **keywords)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        ctx.meta[ARGUMENTS] = list(args)
        name, command, rest = super().resolve_command(ctx, args)
        return name, command, _repeat_list_flags(rest, _list_flags(command))

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash a terminal that cannot show it
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except (LimitError, ConvergenceError) as error:
            message, status = str(error), LIMIT
        except ReliacoreError as error:
            message, status = str(error), BAD_INPUT
        except MemoryError:
            message, status = "out of memory", LIMIT
        except KeyboardInterrupt:
            message, status = "interrupted", INTERRUPTED
        click.echo(f"Error: {printable(message)}", err=True)
        ctx.exit(status)


def _list_flags(command: click.Command | None) -> set[str]:
    from reliacore.cli.options import ListOption  # it loads NumPy, which must wait for the status line

    options = command.params if command else ()
    return {flag for option in options if isinstance(option, ListOption) for flag in option.opts}


def _repeat_list_flags(arguments: list[str], flags: set[str]) -> list[str]:
    """Rewrite ``--terminals A B`` as ``--terminals A --terminals B``, which is what click can parse."""
    rewritten: list[str] = []
    flag = None
    for argument in arguments:
        if re.match(r"-[-A-Za-z]", argument):
            name = argument.partition("=")[0]
            flag = name if name in flags else None
        elif flag and rewritten[-1] != flag:
            rewritten.append(flag)
        rewritten.append(argument)
    return rewritten


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="reliacore")
def main() -> None:
    """How likely a network stays connected, what to fix first, and how to build a better one.

    \b
    Examples:
      reliacore reliability topohub:sndlib/germany50 --p 0.999
      reliacore report links.xlsx -o report.html

    Results go to standard output, and progress to standard error. The exit status is 2 for bad
    input, and 3 when a limit of time, memory or accuracy ends the work.
    """
