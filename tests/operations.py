"""Every trial that an operation declares, as a function of the series alone."""

from functools import partial

import ssadist
from ssadist._operations import declared


def _run(name, trial, data):
    source = data if trial.decomposed is None else ssadist.decompose(data, **trial.decomposed)
    return getattr(ssadist, name)(source, **trial.options)


OPERATIONS = {
    "-".join(filter(None, (name, trial.name))): partial(_run, name, trial)
    for name in ssadist.__all__
    if (operation := declared(name))
    for trial in operation.trials
}
