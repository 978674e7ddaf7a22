"""What the terminal shows. Users' names are printed as text, never as markup or codes."""

import logging
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TextIO

from ssadist._errors import without_secrets


def plain(text: object) -> str:
    """Put text on one line, with control characters spelt out and credentials hidden."""
    line = re.sub(r"\s*\n\s*", " ", without_secrets(str(text)))
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in line)


def in_flags(message: object) -> str:
    """Rewrite a message of the API so that each `keyword` appears as its --flag."""
    return re.sub(
        r"`([a-z_0-9]+)`", lambda match: "--" + match[1].replace("_", "-"), plain(message)
    )


def fail(message: str, status: int) -> int:
    tell(f"ssadist: error: {in_flags(message)}")
    return status


def warn(message: object) -> None:
    tell(f"ssadist: warning: {in_flags(message)}")


def show_warning(message: object, *details: Any, **more: Any) -> None:
    """Stands in for `warnings.showwarning`."""
    warn(message)


@contextmanager
def notes() -> Iterator[None]:
    """Show what the package logs in this context, such as why a first run is slow.

    Each note is shown once, however many workers log it.
    """
    logger, handler = logging.getLogger("ssadist"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("ssadist: %(message)s"))
    level = logger.level
    shown: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        if (message := record.getMessage()) in shown:
            return False
        shown.add(message)
        return True

    handler.addFilter(is_new)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def show(facts: Mapping[str, object]) -> None:
    """Print a summary, with its headings in one column and its values in another."""
    width, encoding = max(map(len, facts)), sys.stdout.encoding or "utf-8"
    text = "\n".join(f"{name:<{width}}  {plain(value)}" for name, value in facts.items())
    with _unless_closed(sys.stdout):
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def tell(line: str) -> None:
    """Print a line to the standard error, so that it stays out of a redirected summary."""
    with _unless_closed(sys.stderr):
        print(line, file=sys.stderr, flush=True)


@contextmanager
def _unless_closed(stream: TextIO) -> Iterator[None]:
    """If the reader has gone, as `head` does, the rest of the output is dropped."""
    try:
        yield
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def listed(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={value}" for name, value in values.items())


def counted(counts: Mapping[str, int]) -> str:
    """Series by status."""
    each = ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts.items())
    return f"{sum(counts.values())}: {each}" if counts else "none"


def duration(seconds: float) -> str:
    for size, unit in ((3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.1f} s"
