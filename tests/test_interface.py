"""The public interface, which is kept for good: names, keywords, flags and result variables.

A release may add to these tables. It may not remove from them, nor change a default.
"""

import inspect
import json
import re
from pathlib import Path

import pytest
from ssadist.workflows import thresholds

import ssadist
from ssadist import workflows
from ssadist.cli.main import main
from ssadist.engine.status import Status
from tests import released_calls
from tests.operations import OPERATIONS
from tests.support import grid

PINNED = json.loads(Path(__file__).with_name("interface.json").read_text(encoding="utf-8"))
RELEASED = json.loads(Path(__file__).with_name("released_results.json").read_text(encoding="utf-8"))
MODULES = {module.__name__: module for module in (ssadist, ssadist.plot, workflows, thresholds)}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return str(inspect.Signature(bare))


def signatures(module):
    members = {name: getattr(module, name) for name in module.__all__}
    return {name: signature(member) for name, member in members.items() if callable(member)}


def flags(command, capsys):
    assert main([command, "--help"]) == 0
    return " ".join(sorted(set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", capsys.readouterr().out))))


def variables(operation):
    result = OPERATIONS[operation](grid(rows=1, columns=2))
    result = result.to_dataset() if hasattr(result, "to_dataset") else result
    return " ".join(
        f"{name}({','.join(sorted(set(variable.dims) - {'lat', 'lon'}))})"
        for name, variable in sorted(result.data_vars.items())
    )


@pytest.mark.parametrize("module", MODULES)
def test_names_keywords_and_defaults(module):
    assert signatures(MODULES[module]) == PINNED["signatures"][module]


@pytest.mark.parametrize("command", PINNED["flags"])
def test_flags(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    found, pinned = flags(command, capsys).split(), PINNED["flags"][command].split()
    assert found == pinned, set(found) ^ set(pinned)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_result_variables(operation):
    assert variables(operation) == PINNED["variables"][operation]


def test_status_codes():
    assert {status.name.lower(): status.value for status in Status} == PINNED["status"]


def test_released_choices_are_kept():
    found = released_calls.choices()
    for keyword, values in RELEASED["choices"].items():
        assert set(values.split()) <= set(found[keyword].split()), keyword


@pytest.mark.parametrize("call", RELEASED["results"])
def test_released_types_outputs_and_seeded_values(call):
    found = released_calls.described(released_calls.CALLS[call](released_calls.SERIES))
    for name, (layout, count, size, weighted) in RELEASED["results"][call].items():
        assert found[name][:2] == [layout, count], name
        assert found[name][2:] == pytest.approx([size, weighted], abs=1e-6 * size + 1e-12), name
