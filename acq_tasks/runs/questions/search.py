"""Find pairs by a part of their ids, or by ids that are nearly right."""

from acq_tasks.core.records import Record
from acq_tasks.runs.run import Run
from acq_tasks.storage.database import open_database, parquet

_ALIKE = 0.75


class PairRow(Record):
    """What a list of pairs shows of each."""

    account_id: str
    photo_id: str
    current_quota: int
    quota: int
    predicted_revenue: float


def search(run: Run, text: str, limit: int) -> list[PairRow]:
    """Find the pairs whose ids contain ``text``: exact matches first, then the largest earners."""
    with open_database() as database:
        matches = database.sql(
            f"""FROM {parquet(run.files("plan_creatives", "pairs.parquet"))}
                WHERE contains(lower(account_id), lower($1)) OR contains(lower(photo_id), lower($1))
                ORDER BY photo_id = $1 DESC, account_id = $1 DESC,
                    lower($1) IN (lower(account_id), lower(photo_id)) DESC,
                    predicted_revenue DESC, account_id, photo_id
                LIMIT {limit}""",
            params=[text],
        )
        return [PairRow(**row) for row in matches.to_arrow_table().to_pylist()]


def suggestion(run: Run, account: str, photo: str) -> str:
    """Return a sentence that suggests similar ids, or "" if there are none."""
    with open_database() as database:
        near = database.sql(
            f"""SELECT account_id, photo_id,
                       jaro_winkler_similarity(lower(account_id), lower($1)) AS one,
                       jaro_winkler_similarity(lower(photo_id), lower($2)) AS other
                FROM {parquet(run.files("plan_creatives", "pairs.parquet"))}
                WHERE least(one, other) > {_ALIKE} OR (photo_id = $2 AND one > 0)
                ORDER BY one + other DESC, account_id, photo_id LIMIT 3""",
            params=[account, photo],
        ).fetchall()
    return f" Did you mean {' or '.join(f'{row[0]!r} {row[1]!r}' for row in near)}?" if near else ""
