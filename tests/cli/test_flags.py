from typing import get_args

import cyclopts
import pytest

from ssadist.cli.flags import flags_of
from ssadist.cli.main import main


@pytest.mark.parametrize("union", [int | bool | str | None, str | bool | int | None])
def test_a_flags_type_does_not_follow_the_order_of_its_union(union):
    def operation(*, count: union = 1):
        """An operation.

        Parameters
        ----------
        count
            How many.
        """

    flag = flags_of(operation, cyclopts.Group("Method"))["count"]
    assert get_args(flag.parameter.annotation)[0] is int


def test_the_published_methods_flags_have_a_group_of_their_own(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    assert main(["extract", "--help"]) == 0
    before, _, after = capsys.readouterr().out.partition("Published methods")
    group = after.partition("Reading the input")[0]
    for flag in ("--rank", "--surrogates", "--modulation"):
        assert flag in group
        assert flag not in before
    for flag in ("--periods", "--alpha", "--gaps"):
        assert flag in before
        assert flag not in group
