"""``ssadist OPERATION INPUT OUTPUT``: one command for each operation of the API."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import cyclopts

import ssadist
from ssadist._operations import declared
from ssadist.cli import execution
from ssadist.cli.execution import Running, RunningFlags
from ssadist.cli.flags import flags_of, values_of
from ssadist.cli.remote import Remote, RemoteFlags
from ssadist.engine import inputs

_METHOD, _INPUT = (
    cyclopts.Group("Method", sort_key=1),
    cyclopts.Group("Reading the input", sort_key=2),
)
_FILES = cyclopts.Group("Files", sort_key=0)
_POSITIONAL = {
    "input": "NetCDF, Zarr, GRIB, GeoTIFF or a table; a quoted pattern of files; or a URL.",
    "output": "Its suffix picks the format: .zarr, .nc or .csv. Run again to resume.",
}


def _command(name: str) -> Callable[..., None]:
    if (operation := declared(name)) is None:
        raise AttributeError(name)
    function, instead = getattr(ssadist, name), operation.command_runs
    heading, about = operation.other_parameters
    others = cyclopts.Group(heading, help=about, sort_key=1.5)
    method = flags_of(function, _METHOD, others=others)
    method |= flags_of(instead, _METHOD) if instead else {}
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
        if data.chunks is None:
            inputs.watch(data := data.chunk())  # it is in memory, and needs no second look
        build = partial(instead or function, data, **options)
        former = {k: v for k, v in operation.former_defaults.items() if k not in options}
        execution.run(build, output, running, target, former, data.encoding.get("understood"))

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


def __getattr__(name: str) -> Callable[..., None]:
    """Each command is made when it is called for, so that only its own operation is imported."""
    return _command(name)
