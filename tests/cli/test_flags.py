from typing import get_args

import cyclopts
import pytest

from ssadist.cli.flags import flags_of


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
