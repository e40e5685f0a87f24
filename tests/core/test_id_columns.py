import re

import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from acq_tasks.core.id_columns import as_integers, has_repeats, row_hashes

NUMBERS = st.integers(0, 2**63 - 1)
NEAR_NUMBERS = st.text("019-+ .", max_size=21) | st.integers(2**63 - 2, 10**19 + 1).map(str)


@given(st.lists(NEAR_NUMBERS | NUMBERS.map(str), min_size=1, max_size=3))
def test_ids_become_integers_only_if_their_text_comes_back(texts):
    found = as_integers(pa.array(["skipped", *texts])[1:])
    if all(re.fullmatch(r"0|[1-9]\d*", text) and int(text) < 2**63 for text in texts):
        assert found.to_pylist() == [int(text) for text in texts]
    else:
        assert found is None


def test_integers_that_int64_cannot_hold_or_that_have_a_sign_stay_text():
    assert as_integers(pa.array([1, 2**63], pa.uint64())) is None
    assert as_integers(pa.array([1, -1])) is None
    assert as_integers(pa.array([1, None])) is None
    assert as_integers(pa.array([1, 2], pa.uint8())).type == pa.int64()


@given(st.lists(NUMBERS, min_size=1), st.integers(0, 5))
def test_an_id_hashes_alike_in_every_form(numbers, cut):
    texts = pa.array(list(map(str, numbers)))
    forms = (texts, texts.dictionary_encode(), pa.chunked_array([texts[:cut], texts[cut:]]))
    for form in forms:
        assert row_hashes(form).tolist() == row_hashes(pa.array(numbers)).tolist()


@given(st.lists(st.tuples(*[st.text("01a\0", max_size=18) | NEAR_NUMBERS] * 2), min_size=1))
def test_rows_repeat_exactly_when_their_hashes_do(rows):
    hashes = row_hashes(*(pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)))
    assert len(np.unique(hashes)) == len(set(rows))
    assert has_repeats(hashes) == (len(set(rows)) < len(rows))
