"""The options that go into the script of a SLURM or PBS job: checked, quoted and completed."""

import os
import re
import shlex
import sys
from contextlib import suppress
from typing import Any

import dask
from dask.utils import parse_timedelta

from ssadist._errors import InputError

#: Options that stand in the script's header, where nothing can be quoted, or in several places.
_PLAIN = (
    "job_name name queue account log_directory interface protocol death_timeout worker_command"
).split()
#: Options in which a site may need any words, but which must stay on their line of the header.
_ONE_LINE = "project resource_spec job_cpu job_mem".split()
#: Options that hold a list, each with the older name that dask-jobqueue still takes for it.
_LISTS = {
    "worker_extra_args": "extra",
    "job_extra_directives": "job_extra",
    "job_script_prologue": "env_extra",
    "job_directives_skip": "header_skip",
}
_VARIABLE = r"\$\w+|\$\{\w+\}"


def script_options(options: dict[str, Any], kind: str) -> dict[str, Any]:
    """Check and quote the user's options, since dask-jobqueue quotes none of them.

    Only `job_script_prologue`, `shebang` and a given `python` are meant for the shell. The worker
    arguments and scheduler options of the site's own Dask configuration come before the user's.
    """
    site = dask.config.get(f"jobqueue.{options.get('config_name') or kind}", {})
    options = dict(options)
    for key, former in _LISTS.items():
        lines = _lines(options.pop(key, None), key) + _lines(options.pop(former, None), former)
        if lines:
            options[key] = lines
    for key in _PLAIN:
        if not re.fullmatch(r"[\w@%+=:,./-]*", str(options.get(key) or "")):
            raise InputError(f"{key} goes into the job script; use letters, digits and ./_- only")
    if isinstance(security := options.get("security"), dict):
        for file in security.values():
            _require_plain_path(file, "the path of each certificate")
    elif security:
        folder = options.get("shared_temp_directory") or _of_site(site, "shared-temp-directory")
        _require_plain_path(folder or os.getcwd(), "shared_temp_directory, for the certificates,")
    header = [str(options.get(key)) for key in _ONE_LINE] + options.get("job_extra_directives", [])
    for line in header:
        if "\n" in line or "\r" in line:
            raise InputError(f"{line!r} goes into the job script's header; keep it to one line")
    own = [word for line in options.get("worker_extra_args", []) for word in _words(line)]
    # A site writes these for dask-jobqueue, which hands them to the shell as they are.
    of_site = _lines(_of_site(site, "worker-extra-args") or _of_site(site, "extra"), "the site's")
    own += _lifetime(options, [word for line in of_site for word in _words(line)] + own)
    quoted: dict[str, Any] = {"worker_extra_args": of_site + [_quoted(word) for word in own]}
    if scheduler := _of_site(site, "scheduler-options"):
        quoted["scheduler_options"] = _overridden(scheduler, options.get("scheduler_options") or {})
    if options.get("local_directory"):
        quoted["local_directory"] = _quoted(str(options["local_directory"]))
    if shlex.quote(sys.executable) != sys.executable and not options.get("python"):
        quoted["python"] = shlex.quote(sys.executable)
    return options | quoted


def _of_site(site: dict[str, Any], key: str) -> Any:
    return dask.config.get(key, None, config=site)


def _overridden(site: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A scheduler takes a host or an interface, so the user's choice of either replaces both."""
    place = {"host", "interface"}
    site = {key.replace("-", "_"): value for key, value in site.items()}
    return {k: v for k, v in site.items() if not (k in place and place & own.keys())} | own


def _require_plain_path(path: object, what: str) -> None:
    if not re.fullmatch(rf"~?([\w@%+=:,./-]|{_VARIABLE})*", str(path)):
        raise InputError(f"{what} goes into the job script; use letters, digits and ./_- only")


def _lines(given: Any, key: str) -> list[str]:
    """Make a list of lines. Given one string, dask-jobqueue would make a line of each letter."""
    lines = [given] if isinstance(given, str) else given or []
    if not isinstance(lines, list | tuple) or any(isinstance(each, dict | list) for each in lines):
        raise InputError(f"{key} must be a list of quoted lines, in square brackets")
    return [str(line) for line in lines]


def _words(argument: str) -> list[str]:
    """Split a flag from its value, and keep any other argument whole. It may be quoted already."""
    with suppress(ValueError):
        if len(words := shlex.split(argument)) == 1 or argument.startswith("-"):
            return words
    return [argument]


def _quoted(word: str) -> str:
    """Quote a word for the shell. Only a leading ~/ and variables such as $TMPDIR expand."""
    home = "~/" * word.startswith("~/")
    pieces = re.split(f"({_VARIABLE})", word.removeprefix(home))
    return home + "".join(
        f'"{piece}"' if odd % 2 else shlex.quote(piece)
        for odd, piece in enumerate(pieces)
        if piece or not word
    )


def _lifetime(options: dict[str, Any], words: list[str]) -> list[str]:
    """Give the further arguments that make workers retire before the queue would kill them."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", str(options["walltime"]))
    if match is None:
        raise InputError(f"write the walltime {options['walltime']!r} as HH:MM:SS")
    days, hours, minutes, seconds = map(int, match.groups("0"))
    wall = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    spans = dict(re.findall(r"--(lifetime(?:-stagger)?)[\n=](.+)", "\n".join(words)))
    try:
        total = sum(map(parse_timedelta, spans.values()))
    except (ValueError, KeyError, IndexError):
        given = " and ".join(map(repr, spans.values()))
        raise InputError(f"write the workers' lifetime as in 55m, not {given}") from None
    if "lifetime" not in spans:
        return ["--lifetime", f"{int(0.9 * wall)}s", "--lifetime-stagger", f"{int(0.04 * wall)}s"]
    if total >= wall:
        raise InputError("the workers' lifetime and its stagger reach the walltime; shorten them")
    return []
