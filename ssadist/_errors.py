"""The errors whose message is meant for the user: a cause and a remedy, on one line."""


class InputError(ValueError):
    """The data or the options cannot be used. The command line exits with status 2."""


class MissingFileError(InputError, FileNotFoundError):
    """An input does not exist."""


class OutputExistsError(InputError, FileExistsError):
    """The output's place is taken by something else."""


class RunError(RuntimeError):
    """A valid job could not be finished. The command line exits with status 1."""
