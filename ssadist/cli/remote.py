"""The flags that give fsspec's storage options."""

import json
from dataclasses import dataclass
from typing import Annotated, Any

import cyclopts

from ssadist._errors import InputError
from ssadist.io.locations import is_url

Pairs = Annotated[list[str] | None, cyclopts.Parameter(show_default=False)]
Options = dict[str, Any] | None


@cyclopts.Parameter(name="*", group=cyclopts.Group("Remote data", sort_key=4))
@dataclass(frozen=True)
class Remote:
    """How to reach URLs.

    Parameters
    ----------
    storage_options
        A keyword of a URL's fsspec file system, such as anon=true. Repeat the flag for more.
    output_storage_options
        The same for the output alone, if it needs others than the input.
    """

    storage_options: Pairs = None
    output_storage_options: Pairs = None

    def options_for(self, input: str, output: str) -> tuple[Options, Options]:
        """The input's options and the output's."""
        shared, own = parsed(self.storage_options), parsed(self.output_storage_options)
        if own is not None or not is_url(output):
            return shared, own
        if not is_url(input):
            return None, shared
        return shared, shared if input.partition(":")[0] == output.partition(":")[0] else None


RemoteFlags = Annotated[Remote, cyclopts.Parameter(name="*")]


def parsed(pairs: list[str] | None) -> Options:
    """Parse key=value pairs, whose values are JSON or else text, or a whole JSON object."""
    options: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if isinstance(whole := _value(pair), dict):
            options |= whole
        elif equals and key.isidentifier():
            options[key] = value if key in _TEXTS else _value(value)
        else:  # and what was typed is not shown
            raise InputError("write each of `storage_options` as key=value, such as anon=true")
    return options if pairs else None


#: Keywords whose values are text, even if they are all digits.
_TEXTS = ("key", "secret", "token", "profile", "username", "password")


def _value(text: str) -> Any:
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        return text
