"""Plan cuts on past days, and see what the creatives that they named went on to earn.

Each day is planned by the pipeline itself, from the days before it alone. Nothing was stopped in
truth, so the log shows those creatives' later revenue. It cannot show how much of it the photo's
other creatives would have taken up, so a loss is a range. Nor can it test additions.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

import numpy as np
import pyarrow as pa

from acq_tasks.configuration.settings import AllocationSettings, ExperimentSettings
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.columns import IDS
from acq_tasks.core.errors import InputError
from acq_tasks.core.progress import quiet, track
from acq_tasks.evaluation.records import Backtest, Cut, Loss
from acq_tasks.evaluation.verdict import backtest_verdict
from acq_tasks.ingest.store.completeness import MIN_HISTORY_DAYS
from acq_tasks.ingest.store.days.partition import Partition
from acq_tasks.ingest.store.log import Log
from acq_tasks.pipeline.runner import run_stage, run_stages
from acq_tasks.pipeline.stages import stages_before
from acq_tasks.runs import artifacts
from acq_tasks.runs.creatives import ranked_creatives
from acq_tasks.runs.run import Run
from acq_tasks.storage.database import open_database, past_days, shard_buckets
from acq_tasks.storage.tables import read_table

CUTS = (0.1, 0.2, 0.3)
#: A cut is judged on this many days, and the lowest earners are those of as many days before.
HORIZON_DAYS = 3
#: A small log needs more days for a steady answer, and can afford them.
_TEST_DAYS, _PAIR_DAYS = (3, 14), 30_000
#: At the low end of a range, a pair that keeps a share s of its creatives' revenue earns s ** this.
_TAKE_UP_ELASTICITY = 1 / 3
_RANDOM_DRAWS = 20
_ID = ", ".join(IDS)


def backtest(run: Run) -> Backtest:
    """Test cuts on some days before the run's, in its home, which must be a scratch one.

    A log of several shards is represented by its first: a random part of the accounts.
    """
    logged = Log(run.settings).stored(run.day, len(run.scope.days) + HORIZON_DAYS)
    names_creatives = logged[max(logged)].names_creatives
    outcomes: dict[date, _Outcome] = {}
    days = _test_days(list(logged), run.features.pairs) if names_creatives else []
    for day in track(days, "Testing cuts"):
        # A day that fails validation would have had no plan.
        with suppress(InputError), quiet():
            outcomes[day] = _Outcome.of(_without_additions(run, day), logged)
    revenue = sum(each.revenue for each in outcomes.values())
    cuts = []
    for at, share in enumerate(CUTS) if revenue > 0 else ():
        losses = sum(each.losses[at] for each in outcomes.values()) / revenue
        acq, lowest, random = (Loss(low=low, high=high) for low, high in np.asarray(losses))
        stopped = sum(each.stopped[at] for each in outcomes.values())
        cuts.append(
            Cut(share=share, stopped=stopped, acq=acq, lowest_earners=lowest, random=random)
        )
    return Backtest(
        verdict=backtest_verdict(cuts, names_creatives, MIN_HISTORY_DAYS + HORIZON_DAYS),
        days=[str(day) for day in outcomes],
        horizon_days=HORIZON_DAYS,
        creatives=sum(each.creatives for each in outcomes.values()),
        revenue=revenue,
        cuts=cuts,
    )


@dataclass(frozen=True)
class _Outcome:
    """One day's cuts, each against the simple rules at the same number of creatives."""

    creatives: int
    revenue: float  #: What the live creatives went on to earn
    stopped: list[int]
    losses: Floats  #: (cuts, rules, 2) in currency, at the low and the high end

    @classmethod
    def of(cls, run: Run, logged: Mapping[date, Partition]) -> Self:
        run_stages(run, stages_before("allocate_quotas"))
        live = _live_creatives(run, logged)
        pair, before, after = (live[name].to_numpy() for name in ("pair", "before", "after"))
        rng = np.random.default_rng(0)
        lowest_first = np.lexsort((rng.random(len(live)), before))
        shuffles = [rng.permutation(len(live)) for _ in range(_RANDOM_DRAWS)]
        named = list(_planned_cuts(run, live))
        losses = [
            [
                _loss(pair, after, rows),
                _loss(pair, after, lowest_first[: len(rows)]),
                np.mean([_loss(pair, after, each[: len(rows)]) for each in shuffles], axis=0),
            ]
            for rows in named
        ]
        return cls(len(live), float(after.sum()), [len(rows) for rows in named], np.array(losses))


def _test_days(logged: Sequence[date], pairs: int) -> list[date]:
    """Choose the latest days that have enough of the log before and after them."""
    around = range(-1, HORIZON_DAYS)
    days = [
        day
        for day in sorted(logged)[MIN_HISTORY_DAYS:]
        if all(day + timedelta(ahead) in logged for ahead in around)
    ]
    return days[-int(np.clip(_PAIR_DAYS // max(pairs, 1), *_TEST_DAYS)) :]


def _without_additions(run: Run, day: date) -> Run:
    """Return a dry run that may switch photos off, and has no other limit or random quota."""
    given = run.settings
    changes = {
        "allocation": AllocationSettings(
            min_quota=0, max_growth=1, change_cost=given.allocation.change_cost
        ),
        "exploration": given.exploration.model_copy(update={"nudge_share": 0}),
        "experiment": ExperimentSettings(),
    }
    return Run(given.model_copy(update=changes), day, dry_run=True, cold=True)


def _live_creatives(run: Run, logged: Mapping[date, Partition]) -> pa.Table:
    """List the run's creatives with their ids, and their revenue ``before`` and ``after``."""
    ranked, units = ranked_creatives(run, 0), artifacts.units(run, 0)
    owners = artifacts.candidates(run, 0, ["account_id", "photo_id"]).take(ranked["pair"])
    places = units.select(["campaign_id", "unit_id"]).take(ranked["unit"])
    columns = {
        name: table[name] for table in (ranked, owners, places) for name in table.schema.names
    }
    files = {
        day: partition.creatives
        for day, partition in logged.items()
        if -HORIZON_DAYS <= (day - run.day).days < HORIZON_DAYS
    }
    with open_database() as database:
        database.register("live", pa.table(columns | {"row": np.arange(len(ranked))}))
        return database.sql(f"""
            SELECT row, pair, {_ID}, coalesce(sum(revenue) FILTER (back > 0), 0) AS before,
                   greatest(sum(revenue) FILTER (back <= 0), 0) AS after
            FROM live LEFT JOIN ({past_days(files, run.day, shard_buckets(0, run.shards))})
                USING ({_ID})
            GROUP BY ALL ORDER BY row""").to_arrow_table()


def _planned_cuts(run: Run, live: pa.Table) -> Iterator[Ints]:
    """Plan each of the ``CUTS``, and yield the rows of ``live`` that the plan names."""
    current = run.features.current_creatives
    for share in CUTS:
        limits = run.settings.allocation.model_copy(update={"budget": round((1 - share) * current)})
        cutting = replace(run, settings=run.settings.model_copy(update={"allocation": limits}))
        run_stage(cutting, "allocate_quotas")
        run_stage(cutting, "plan_creatives")
        named = read_table(cutting.folder("plan_creatives") / "deactivate.parquet")
        yield live.join(named, list(IDS), join_type="left semi")["row"].to_numpy()


def _loss(pair: Ints, revenue: Floats, stopped: Ints) -> Floats:
    """Return the revenue lost if the other creatives take up most of it, and if none."""
    whole = np.bincount(pair, revenue)
    lost = np.bincount(pair[stopped], revenue[stopped], len(whole))
    kept = np.maximum(1 - lost / np.maximum(whole, 1e-30), 0)
    return np.array([whole @ (1 - kept**_TAKE_UP_ELASTICITY), lost.sum()])
