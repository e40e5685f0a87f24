"""A plan as the fields and values of Redis hashes, one hash per account."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from acq_tasks.arrays import Ints
from acq_tasks.serving import keys

#: A bigger command would stall the readers that share the server.
_FIELDS_PER_COMMAND = 2_000
_FIELDS_PER_ROUND = 50_000


@dataclass(frozen=True)
class Round:
    """What is sent in one round trip: commands, each for some fields of one account."""

    accounts: list[str]
    sizes: list[int]  #: Fields of each command's whole account
    offsets: Ints  #: Command i has the entries from offsets[i] to offsets[i + 1]
    fields: pa.Array
    values: pa.Array


def rounds(plan: pa.Table) -> Iterator[Round]:
    """``plan`` has one row per unit and photo, with each account's and each pair's together."""
    if not len(plan):
        return
    account, campaign, unit, photo, quota = (
        plan[name].combine_chunks()
        for name in ("account_id", "campaign_id", "unit_id", "photo_id", "quota")
    )
    owner = account.dictionary_encode()
    path = _join(_json_text(campaign), ",", _json_text(unit))
    starts = np.flatnonzero(_changes(account) | _changes(photo))
    listed = pa.ListArray.from_arrays(
        np.append(starts, len(plan)).astype(np.int32), _join("[", path, ",", quota, "]")
    )
    pair_quota = pa.array(np.add.reduceat(quota.to_numpy(), starts))
    parts = [
        pa.table(
            {
                "owner": owner.indices.take(starts),
                "field": _join(keys.PAIR_PREFIX, photo.take(starts)),
                "value": _join("[", pair_quota, ",", pc.binary_join(listed, ","), "]"),
            }
        )
    ]
    for field in (_join(keys.UNIT_PREFIX, "[", path, "]"), _join(keys.CAMPAIGN_PREFIX, campaign)):
        rows = pa.table({"owner": owner.indices, "field": field, "quota": quota})
        totals = rows.group_by(["owner", "field"], use_threads=False).aggregate([("quota", "sum")])
        parts.append(
            totals.select(["owner", "field"]).append_column(
                "value", totals["quota_sum"].cast(pa.string())
            )
        )
    if "arm" in plan.column_names:
        first = np.flatnonzero(_changes(account))
        field = pa.repeat(keys.ARM_FIELD, len(first))
        parts.append(
            pa.table([owner.indices.take(first), field, plan["arm"].take(first)], parts[0].schema)
        )
    entries = pa.concat_tables(parts).sort_by("owner").combine_chunks()
    yield from _cut(entries, owner.dictionary)


def _cut(entries: pa.Table, accounts: pa.Array) -> Iterator[Round]:
    owner = entries["owner"].to_numpy()
    sizes = np.bincount(owner)
    position = np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]
    starts = np.flatnonzero(position % _FIELDS_PER_COMMAND == 0)
    offsets = np.append(starts, len(owner))
    for commands in np.split(
        np.arange(len(starts)), np.flatnonzero(np.diff(starts // _FIELDS_PER_ROUND)) + 1
    ):
        own = offsets[commands[0] : commands[-1] + 2]
        part, owners = entries.slice(own[0], own[-1] - own[0]), owner[own[:-1]]
        yield Round(
            accounts.take(owners).to_pylist(),
            sizes[owners].tolist(),
            own - own[0],
            part["field"].chunk(0),
            part["value"].chunk(0),
        )


def _join(*parts: pa.Array | str) -> pa.Array:
    texts = [part if isinstance(part, str) else part.cast(pa.string()) for part in parts]
    return pc.binary_join_element_wise(*texts, "")


def _changes(ids: pa.Array) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    return np.append(True, pc.not_equal(ids[1:], ids[:-1]).to_numpy(zero_copy_only=False))


def _json_text(ids: pa.Array) -> pa.Array:
    encoded = ids.dictionary_encode()
    names = encoded.dictionary
    if pc.any(pc.match_substring_regex(names, r'["\\\x00-\x1f]')).as_py():
        texts = pa.array([json.dumps(name, ensure_ascii=False) for name in names.to_pylist()])
    else:
        texts = _join('"', names, '"')
    return texts.take(encoded.indices)
