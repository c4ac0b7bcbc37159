import copy
import operator

import pytest

from cachemesh.node.core.bounded_table import BoundedTable


@pytest.mark.parametrize(
    "add",
    [
        BoundedTable.put,
        operator.setitem,
        BoundedTable.setdefault,
        lambda table, key, value: table.update({key: value}),
        lambda table, key, value: operator.ior(table, {key: value}),
    ],
)
def test_every_way_to_add_a_row_keeps_the_bound(add):
    forgotten = []
    table = BoundedTable(2, lambda: forgotten.append(1))
    for key in "abcc":
        add(table, key, 0)
    assert list(table) == ["b", "c"] and len(forgotten) == 1


def test_rows_may_be_assigned_while_they_are_gone_through():
    table = BoundedTable(2)
    table.update(a=1, b=2)
    for key in table:
        table[key] *= 2
    assert table == {"a": 2, "b": 4}


@pytest.mark.parametrize("duplicate", [BoundedTable.copy, copy.copy, copy.deepcopy])
def test_a_copy_has_the_rows_and_the_bound(duplicate):
    table = BoundedTable(2)
    table.update(a=1, b=2)
    other = duplicate(table)
    other["c"] = 3
    assert (table, other) == ({"a": 1, "b": 2}, {"b": 2, "c": 3})
    assert table | other == {"c": 3} | table == {"a": 1, "b": 2, "c": 3}
