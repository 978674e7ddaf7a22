"""The entry point. Commands load on use, so that help is instant."""

import sys
import warnings
from collections.abc import Sequence

import cyclopts

import ssadist
from ssadist._errors import InputError, RunError
from ssadist.cli import messages

COMMANDS = {
    "extract": ("operations", "Find every series' trend and real oscillations. The main job."),
    "mcssa": ("operations", "Test every series against red or long-memory noise."),
    "fit-noise": ("operations", "Fit a red or long-memory noise model to every series."),
    "decompose": ("operations", "Decompose series, fields or channels, and rebuild groups."),
    "cissa": ("operations", "Split every series by frequency, with Circulant SSA."),
    "forecast": ("operations", "Continue every series."),
    "fill-gaps": ("operations", "Fill the gaps inside every series."),
    "changepoints": ("operations", "Test every series for a change, and date it."),
    "status": ("stores", "Show how far a store has got, and its series by status."),
    "report": ("stores", "Draw a result as one HTML page."),
    "demo": ("demo", "Run extract on observed sea surface temperatures, and draw the result."),
    "reproduce": ("reproduce", "Rerun the published simulation studies."),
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
for _place, (_name, (_module, _help)) in enumerate(COMMANDS.items()):
    app.command(
        f"ssadist.cli.{_module}:{_name.replace('-', '_')}", name=_name, help=_help, sort_key=_place
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 2 bad input or usage, 1 the run failed or was stopped."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = messages.show_warning
            app(sys.argv[1:] if arguments is None else list(arguments))
    except cyclopts.CycloptsError as error:
        error.verbose = False
        return messages.fail(f"{str(error).rstrip('.')}; see --help", 2)
    except InputError as error:
        return messages.fail(str(error), 2)
    except RunError as error:
        return messages.fail(str(error), 1)
    except KeyboardInterrupt:
        return messages.fail("stopped", 1)
    return 0
