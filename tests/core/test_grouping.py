import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from acq_tasks.core.grouping import Grouping

TEXTS = st.text("ab\0é", max_size=3) | st.text("a1", min_size=7, max_size=18)


@given(st.lists(st.tuples(TEXTS, TEXTS, st.none() | TEXTS)), st.integers(0, 9), st.booleans())
def test_groups_are_those_of_a_python_dict(rows, cut, encoded):
    whole = (pa.array([row[at] for row in rows], pa.string()) for at in range(3))
    one, two, label = (pa.chunked_array([each[:cut], each[cut:]]) for each in whole)
    found = Grouping.of(one.dictionary_encode() if encoded else one, two)
    keys = list(dict.fromkeys(row[:2] for row in rows))
    assert found.codes.tolist() == [keys.index(row[:2]) for row in rows]
    assert found.first.tolist() == [[row[:2] for row in rows].index(key) for key in keys]
    assert found.max_text(label).to_pylist() == [
        max((row[2] for row in rows if row[:2] == key and row[2] is not None), default=None)
        for key in keys
    ]


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(-2, 2) | st.just(2**63 - 1))))
def test_integers_group_as_in_a_python_dict(rows):
    found = Grouping.of(*(pa.array([row[at] for row in rows], pa.int64()) for at in range(2)))
    keys = list(dict.fromkeys(rows))
    assert found.codes.tolist() == [keys.index(row) for row in rows]
