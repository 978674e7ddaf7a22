"""The errors whose message is meant for the user: a cause and a remedy, on one line."""

import re


class InputError(ValueError):
    """The data or the options cannot be used. The command line exits with status 2."""


class MissingFileError(InputError, FileNotFoundError):
    """An input does not exist."""


class OutputExistsError(InputError, FileExistsError):
    """The output's place is taken by something else."""


class RunError(RuntimeError):
    """A valid job could not be finished. The command line exits with status 1."""


def without_secrets(text: str) -> str:
    """The text with the user, password and query of every URL in it left out."""
    text = re.sub(r"://[^\s/?]*@", "://", text)
    return re.sub(r"(://[^\s?]*)\?(?=[^\s]*=)[^\s'\"]*", r"\1", text)
