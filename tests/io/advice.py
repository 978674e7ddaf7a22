"""A user who does what each refusal says."""

import re

import ssadist
from ssadist._errors import InputError

_ADVICE = re.compile(r"`(\w+)` to (?:one of )?('[^']*'|.+?)(?=,|;| if | or | to | for | and `|$)")


def advice_in(message):
    """The first option that the remedy names with a value, and any that must go with it."""
    remedy = message[message.index(" set `") :]
    found = _ADVICE.findall(remedy)[: 2 if " and `" in remedy else 1]
    options = {name: value.strip("'") for name, value in found}
    if "missing" in options:
        options["missing"] = options["missing"].split(" and ")
    return options


def read_as_advised(path, **options):
    """The data, and the options that it took. A refusal with no option is raised."""
    for _ in range(8):
        try:
            return ssadist.read(path, **options), options
        except InputError as error:
            if " set `" not in str(error):
                raise
            message = str(error)
        advised = advice_in(message)
        if "missing" in advised:
            advised["missing"] = sorted({*advised["missing"], *options.get("missing", ())})
        assert options | advised != options, f"the advice does not work: {message}"
        options |= advised
    raise AssertionError(f"the advice does not end: {options}")
