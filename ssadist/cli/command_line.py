"""The command line as it was typed, with any credentials hidden."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from ssadist._errors import without_secrets

_words: ContextVar[Sequence[str] | None] = ContextVar("words", default=None)


@contextmanager
def running(words: Sequence[str]) -> Iterator[None]:
    """Record `words` as the command's arguments while the context lasts."""
    token = _words.set(words)
    try:
        yield
    finally:
        _words.reset(token)


def current() -> str | None:
    """The command that is running, for a result's history."""
    if (words := _words.get()) is None:
        return None
    hidden = _secrets(words)
    return shlex.join(["ssadist", *(hidden.get(word) or without_secrets(word) for word in words)])


def censored(message: str, words: Sequence[str]) -> str:
    """Hide the credentials among `words` wherever the message quotes them."""
    for word, stand_in in _secrets(words).items():
        message = message.replace(word, stand_in)
    return message


def _secrets(words: Sequence[str]) -> dict[str, str]:
    """The words that give storage options, however they are spelt, and what to show instead."""
    secrets: dict[str, str] = {}
    within = False
    for word in words:
        if word.startswith("--"):
            flag, _, value = word.partition("=")
            if (within := bool(re.search("storage.option", flag))) and value:
                secrets |= {word: f"{flag}=...", value: "..."}
        elif within and re.match(r"[\w.]+=|\s*\{", word):
            secrets[word] = "..."
    return secrets
