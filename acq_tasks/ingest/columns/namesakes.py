"""Tell apart the ads that share a name, in an export that has no id for them."""

import pyarrow as pa

from acq_tasks.storage.database import Database


def telling_columns(database: Database, keys: pa.Table, others: dict[int, pa.Array]) -> list[int]:
    """The fewest of ``others`` that part the rows with equal ``keys``, as far as any do.

    Of two that do equally well, the steadier wins: a link stays with its ad, a result type not.
    """
    for at, cells in others.items():
        keys = keys.append_column(f"c{at}", cells)
    database.register("namesakes", keys)
    chosen: list[int] = []

    def rank(columns: list[int]) -> tuple[int, int]:
        named = "".join(f", c{at}" for at in columns)
        query = (
            f"SELECT -count(DISTINCT hash(ad, moment{named})), count(DISTINCT hash(ad{named})) "
            "FROM namesakes"
        )
        return database.sql(query).fetchall()[0]

    while (found := -rank(chosen)[0]) < len(keys):
        best = min(others, key=lambda at: rank([*chosen, at]))
        if -rank([*chosen, best])[0] == found:
            break
        chosen.append(best)
    return chosen
