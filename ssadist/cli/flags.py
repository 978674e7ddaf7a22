"""Flags, made from the signatures and docstrings of the API, so that an option is declared once."""

import inspect
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import cyclopts
import docstring_parser

from ssadist._errors import InputError


@dataclass(frozen=True)
class Flag:
    """A keyword on the command line; `convert` turns what was typed into its value."""

    parameter: inspect.Parameter
    convert: Callable[[Any], Any]


def flags_of(
    function: Callable[..., Any],
    group: cyclopts.Group,
    skip: Collection[str] = (),
    others: cyclopts.Group | None = None,
) -> dict[str, Flag]:
    """A flag for each keyword-only parameter, with its first paragraph as the help.

    Those that the docstring lists under "Other Parameters" are shown in the group `others`.
    """
    described = docstring_parser.parse(
        inspect.getdoc(function) or "", docstring_parser.Style.NUMPYDOC
    )
    helps = {each.arg_name: (each.description or "").split("\n\n")[0] for each in described.params}
    secondary = {each.arg_name for each in described.params if each.args[0] == "other_param"}
    flags = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is not parameter.KEYWORD_ONLY or name in skip:
            continue
        kind, convert, hint = (
            _PARSERS.get((function.__name__, name))
            or _PARSERS.get(name)
            or _by_type(parameter.annotation)
        )
        text = " ".join(f"{helps[name]} {hint}".replace("`", "").split())
        default = None if parameter.default == () else parameter.default
        setting = cyclopts.Parameter(
            help=text,
            group=others if others is not None and name in secondary else group,
            negative=None if default is True or (default is None and kind is bool) else (),
            show_default=default not in (None, False),
            allow_leading_hyphen=name in ("missing", "mean"),
        )
        annotation = Annotated[kind | None if default is None else kind, setting]  # type: ignore[valid-type]
        flags[name] = Flag(parameter.replace(annotation=annotation, default=default), convert)
    return flags


def values_of(flags: dict[str, Flag], typed: dict[str, Any]) -> dict[str, Any]:
    """The keywords for the function, from those flags that were given."""
    values = {}
    for name, flag in flags.items():
        if typed.get(name) is not None:
            try:
                values[name] = flag.convert(typed[name])
            except (ValueError, ZeroDivisionError):
                help_text = get_args(flag.parameter.annotation)[1].help
                raise InputError(
                    f"cannot read `{name}` {typed[name]}; {help_text[0].lower()}{help_text[1:]}"
                ) from None
    return values


def _by_type(annotation: Any) -> "_Parser":
    """Choose which member of a union a flag takes. `typing` does not keep their order."""
    options = (
        get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    )
    if timedelta in options:
        return str, _length_of_time, "In steps, or a duration such as 36h or 10years."
    choices = [each for each in options if get_origin(each) is Literal]
    return next(each for each in (*choices, int, float, str, bool) if each in options), _same, ""


def _length_of_time(text: str) -> int | float | str:
    """Read a number of steps. A duration stays text, as only the time axis can convert it."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _same(value: Any) -> Any:
    return value


def _split_at_commas(texts: list[str]) -> list[str]:
    return [item.strip() for text in texts for item in text.split(",")]


def _regressors(path: str) -> Any:
    import ssadist

    return ssadist.read(path).load()


def _lengths(texts: list[str]) -> Any:
    lengths = [_length_of_time(item) for text in texts for item in re.split("[,x]", text)]
    return lengths[0] if len(lengths) == 1 else lengths


def _components(text: str) -> list[int]:
    spans = [[int(end) for end in item.split("-", 1)] for item in text.split(",")]
    if any(span[0] > span[-1] or span[-1] > 100_000 for span in spans):
        raise ValueError(text)
    return [number for span in spans for number in range(span[0], span[-1] + 1)]


def _bands(texts: list[str]) -> list[tuple[float, float]]:
    edges = [
        [float(Fraction(edge)) for edge in item.split(":", 1)] for item in _split_at_commas(texts)
    ]
    return [(band[0], band[-1]) for band in edges]


def _named(texts: list[str], convert: Callable[[str], Any]) -> dict[str, Any]:
    pairs = [text.rsplit("=", 1) for text in texts]
    named = {name: convert(value) for name, value in pairs}
    if len(named) < len(pairs):
        raise ValueError(texts)
    return named


def _named_bands(texts: list[str]) -> Any:
    return texts[0] if texts == ["economic"] else _named(texts, lambda text: _bands([text]))


_Parser = tuple[Any, Callable[[Any], Any], str]
#: Options that need parsing, by name or by function and name. Each has the type of its flag, a
#: function that converts it, and a hint for the help.
_PARSERS: dict[Any, _Parser] = {
    ("decompose", "dim"): (list[str], _split_at_commas, "Repeat the flag, or write y,x."),
    ("decompose", "window"): (list[str], _lengths, "Write several as 9,9, or one as a duration."),
    "channels": (list[str], _split_at_commas, "Repeat the flag, or write lat,lon."),
    "circular": (list[str], _split_at_commas, "Repeat the flag, or write y,x."),
    "components": (str, _components, "Write them as 0,3-5."),
    "roots": (str, _components, "Write them as 1,2."),
    "groups": (
        list[str],
        lambda texts: _named(texts, _components),
        "Write trend=0,3-4; repeat the flag for more.",
    ),
    "bands": (
        list[str],
        _named_bands,
        "Write trend=0:1/96 or seasonal=1/12,1/6; repeat the flag for more.",
    ),
    "periods": (
        list[str],
        lambda texts: [_length_of_time(text) for text in _split_at_commas(texts)],
        "In steps or as durations: write 12.42h,25.82h, or repeat the flag.",
    ),
    "shifts": (
        list[str],
        lambda texts: False if texts == ["none"] else _split_at_commas(texts),
        "Write 1983-02,1991-06, or none for False.",
    ),
    "regressors": (str, _regressors, "Give a file that has a column for each."),
    "exclude": (list[str], _bands, "Write 0:1/24; repeat the flag for more."),
    "fixed": (
        list[str],
        lambda texts: _named(texts, lambda text: [float(x) for x in text.split(",")]),
        "Write d=0.3.",
    ),
    "select": (list[str], _same, "Repeat the flag for more."),
    "missing": (list[str], _same, "Repeat the flag for more."),
    "mean": (str, lambda text: text if text in ("sample", "estimate") else float(text), ""),
    "extend": (Literal["ar", "mirror", "none"], lambda text: None if text == "none" else text, ""),
}
