"""The commands and their exit status. Commands load on use, so that help is instant."""

import sys
import warnings
from collections.abc import Sequence

import cyclopts

import ssadist
from ssadist._errors import InputError, RunError
from ssadist._operations import commands
from ssadist.cli import command_line, messages

#: For each command: its module, what it does, and an example of its arguments.
COMMANDS = {
    **{
        name.replace("_", "-"): ("operations", about, example)
        for name, about, example in sorted(commands(), key=lambda each: each[0] != "extract")
    },
    "status": ("stores", "Show how far a store has got, and its series by status.", "parts.zarr"),
    "report": ("stores", "Draw a result as one self-contained HTML page.", "parts.zarr parts.html"),
    "demo": (
        "demo",
        "Run extract on observed sea surface temperatures, and draw the result.",
        "--out ssadist-demo",
    ),
    "reproduce": (
        "reproduce",
        "Rerun the published simulation studies.",
        "all --quick --out tables",
    ),
}

app = cyclopts.App(
    name="ssadist",
    help="Singular Spectrum Analysis for collections of series and gridded fields.",
    help_epilogue="Example: ssadist extract sst.nc parts.zarr",
    help_format="plaintext",
    version=ssadist.__version__,
    default_parameter=cyclopts.Parameter(negative_iterable=(), negative_none=()),
    print_error=False,
    exit_on_error=False,
    suppress_keyboard_interrupt=False,
    result_action="return_value",
)
for _place, (_name, (_module, _help, _example)) in enumerate(COMMANDS.items()):
    app.command(
        f"ssadist.cli.{_module}:{_name.replace('-', '_')}",
        name=_name,
        help=_help,
        help_epilogue=f"Example: ssadist {_name} {_example}",
        sort_key=_place,
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 2 bad input or usage, 1 the run failed or was stopped."""
    words = sys.argv[1:] if arguments is None else list(arguments)
    try:
        with warnings.catch_warnings(), command_line.running(words), messages.notes():
            warnings.showwarning = messages.show_warning
            app(words)
    except cyclopts.CycloptsError as error:
        error.verbose = False
        return messages.fail(
            f"{command_line.censored(str(error), words).rstrip('.')}; see --help", 2
        )
    except InputError as error:
        return messages.fail(str(error), 2)
    except RunError as error:
        return messages.fail(str(error), 1)
    except KeyboardInterrupt:
        return messages.fail("stopped", 1)
    return 0
