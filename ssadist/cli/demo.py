"""``ssadist demo``: the main job on a real field, with a picture."""

from pathlib import Path

import ssadist
from ssadist._errors import InputError
from ssadist.cli import execution, messages
from ssadist.cli.execution import Running, RunningFlags


def demo(out: Path = Path("ssadist-demo"), *, running: RunningFlags = Running()) -> None:  # noqa: B008
    """Run extract on observed sea surface temperatures, and draw the result.

    The data are 54 months of the Met Office's OSTIA analysis along the equator.

    Parameters
    ----------
    out
        The folder for the store and the picture.
    """
    try:
        import iris_sample_data
    except ImportError:
        raise InputError(
            "the demo's data are missing; install ssadist with its demo extra"
        ) from None
    from ssadist.report import overview

    sst = ssadist.read(Path(iris_sample_data.path) / "ostia_monthly.nc")
    output = execution.run(lambda: ssadist.extract(sst), str(out / "ostia.zarr"), running)
    if output is not None:
        figure = overview.demo_figure(
            output.store.open().load(), {"longitude": 265.0, "latitude": -2.0}
        )
        figure.savefig(out / "ostia.png", dpi=110)
        messages.show({"picture": (out / "ostia.png").absolute()})
