"""``ssadist OPERATION INPUT OUTPUT``: one command for each operation of the API."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import cyclopts
import numpy as np
import xarray as xr

import ssadist
from ssadist._errors import InputError
from ssadist.cli import jobs
from ssadist.cli.flags import flags_of, values_of
from ssadist.cli.jobs import Running, RunningFlags
from ssadist.cli.remote import Remote, RemoteFlags
from ssadist.labelled.layout import Layout
from ssadist.labelled.windows import require_complete_window

_METHOD, _INPUT = (
    cyclopts.Group("Method", sort_key=1),
    cyclopts.Group("Reading the input", sort_key=2),
)
_FILES = cyclopts.Group("Files", sort_key=0)
_POSITIONAL = {
    "input": "NetCDF (or a quoted pattern), Zarr, delimited text, Excel or Parquet; or its URL.",
    "output": "Its suffix picks the format: .zarr, .nc or .csv. Run again to resume.",
}
_SMALL_INPUT = 64 << 20
#: Defaults that an earlier version had, so that its finished stores are known for what they are.
FORMER_DEFAULTS: dict[str, dict[str, Any]] = {"extract": {"method": "aidmc"}}


def _command(name: str, operation: Callable[..., xr.Dataset] | None = None) -> Callable[..., None]:
    """The command of the API function `name`, or of an `operation` that adds keywords to it."""
    function = getattr(ssadist, name)
    method = flags_of(function, _METHOD) | (flags_of(operation, _METHOD) if operation else {})
    reading = flags_of(ssadist.read, _INPUT, skip=["dim", "storage_options"])

    def command(
        input: str,
        output: str,
        /,
        *,
        remote: Remote = Remote(),  # noqa: B008
        running: Running = Running(),  # noqa: B008
        **typed: Any,
    ) -> None:
        options = values_of(method, typed)
        running.config  # noqa: B018 (checked before the input is read)
        source, target = remote.options_for(input, output)
        dims = [options["dim"]] if isinstance(options.get("dim"), str) else options.get("dim", [])
        data = ssadist.read(
            input,
            dim=dims[0] if len(dims) == 1 else None,
            storage_options=source,
            **values_of(reading, typed),
        )
        lazy = data if data.chunks is not None else data.chunk()
        build = partial(operation or function, lazy, **options)
        former = {k: v for k, v in FORMER_DEFAULTS.get(name, {}).items() if k not in options}
        jobs.run(build, output, running, target, former)

    parameters = [
        inspect.Parameter(
            key,
            inspect.Parameter.POSITIONAL_ONLY,
            annotation=Annotated[str, cyclopts.Parameter(help=text, group=_FILES)],
        )
        for key, text in _POSITIONAL.items()
    ]
    parameters += [flag.parameter for flag in (method | reading).values()]
    parameters += [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=flags)
        for key, default, flags in (
            ("remote", Remote(), RemoteFlags),
            ("running", Running(), RunningFlags),
        )
    ]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _decompose(
    data: xr.DataArray, *, groups: Any = None, roots: Any = None, **options: Any
) -> xr.Dataset:
    """`decompose`, with what is usually done next.

    Parameters
    ----------
    groups
        Also rebuild these groups of components.
    roots
        Also give the period, amplitude and phase of these components.
    """
    found = result = ssadist.decompose(data, **options)
    layout = Layout.of(found)
    if data.nbytes <= _SMALL_INPUT and not layout.vertical:
        cells = np.ones([found.sizes[lag] for lag in layout.lags], bool)
        require_complete_window(data, layout.dims, cells)
    if roots is not None:
        result = result.assign(
            ssadist.roots(found, components=roots).drop_vars("status").data_vars
        ).assign_attrs(roots=str(roots))
    if groups is not None:
        if taken := set(groups) & set(result.variables):
            raise InputError(
                f"{min(taken)!r} is a variable of the decomposition; rename it in `groups`"
            )
        parts = ssadist.reconstruct(found, groups)
        result = (
            parts.drop_vars("status")
            .assign(result.data_vars)
            .assign_attrs(result.attrs, groups=parts.attrs["groups"])
        )
    return result


extract = _command("extract")
mcssa = _command("mcssa")
fit_noise = _command("fit_noise")
decompose = _command("decompose", _decompose)
cissa = _command("cissa")
forecast = _command("forecast")
fill_gaps = _command("fill_gaps")
changepoints = _command("changepoints")
