"""The stages and their order. The DAG and ``acq run`` both follow this list."""

from dataclasses import dataclass

from acq_tasks.runs.layout import SHARDED


@dataclass(frozen=True)
class MapTask:
    """A task that runs before a stage and does part of its work, when there are several shards."""

    name: str  #: Also the Airflow task id, and its function in the stage's module
    does: str
    per_shard: bool = True


@dataclass(frozen=True)
class Stage:
    name: str  #: Also the Airflow task id, and the module in ``steps``
    does: str
    on_failure: str
    settings: tuple[str, ...] = ()  #: The sections that change its result
    reads_log: bool = False
    map_tasks: tuple[MapTask, ...] = ()

    @property
    def per_shard(self) -> bool:
        return self.name in SHARDED


_RERUN = "If the message names a stale or damaged stage, clear that task with its downstream."

STAGES = (
    Stage(
        "wait_for_data",
        "Waits for the previous day's delivery log, and reads what is new or changed.",
        "The message names the missing day, or the file and line that cannot be read. Supply or "
        "correct it, try it with `acq check`, then clear this task with its downstream.",
        map_tasks=(
            MapTask("watch_input", "Waits until there is something to read.", per_shard=False),
            MapTask("read_sources", "Reads a share of the new files, or of the query's days."),
            MapTask("build_days", "Builds a share of the new and changed days."),
        ),
    ),
    Stage(
        "extract_features",
        "Builds the candidates and the training samples from the days before the run's.",
        f"Check the disk. If memory ran out, raise `shards`. {_RERUN}",
        settings=("features",),
        reads_log=True,
    ),
    Stage(
        "validate_data",
        "Checks the delivery rows and the features with Great Expectations.",
        "The message names the column and sample rows. Correct the log, then clear "
        "`wait_for_data` with its downstream.",
        settings=("validation",),
        reads_log=True,
    ),
    Stage(
        "train_model",
        "Trains the revenue model, and lets it serve if it passes the gate.",
        "After a NaN loss, lower `model.learning_rate`. To go on without a model, set `model.kind "
        f'= "none"`. {_RERUN}',
        settings=("model",),
        reads_log=True,
    ),
    Stage(
        "score_quotas",
        "Predicts each pair's revenue at each quota, and each creative's share.",
        _RERUN,
        reads_log=True,
    ),
    Stage(
        "score_exploration",
        "Adds the cost of stopping a creative to each curve, for the allocation's decision rule.",
        _RERUN,
    ),
    Stage(
        "allocate_quotas",
        "Shares out the budget of creatives.",
        f"The message names the budget or the limits that cannot hold. Change them, then clear "
        f"this task with its downstream. {_RERUN}",
        settings=("allocation", "exploration", "experiment"),
        reads_log=True,
        map_tasks=(
            MapTask("count_steps", "Applies the limits to a shard, and sums up its demand."),
            MapTask("take_steps", "Sets a shard's quotas, but for the few at the day's price."),
        ),
    ),
    Stage(
        "plan_creatives",
        "Splits each quota over units, and counts the creatives to create or deactivate.",
        _RERUN,
        reads_log=True,
    ),
    Stage(
        "publish_quotas",
        "Writes the version to Redis, verifies it, and makes it live unless a newer day is.",
        "The live version is still whole. Mend Redis, then clear this task. If the guard held the "
        f"version, read the report, then run `acq release`. {_RERUN}",
        map_tasks=(
            MapTask(
                "name_version", "Stores the plan as a version, and makes room in Redis.", False
            ),
            MapTask("write_quotas", "Writes a shard of the version to Redis, unseen by readers."),
        ),
    ),
    Stage(
        "write_report",
        "Scores the earlier days' quotas against the log, and writes the run's HTML report.",
        f"The quotas are already published. {_RERUN}",
        reads_log=True,
    ),
)

BY_NAME = {stage.name: stage for stage in STAGES}
#: From each task id to its stage, map tasks included
BY_TASK = {
    task: stage for stage in STAGES for task in (stage.name, *(p.name for p in stage.map_tasks))
}


def stages_before(name: str) -> tuple[Stage, ...]:
    return STAGES[: STAGES.index(BY_NAME[name])]


def task_order(map_tasks: bool) -> list[MapTask | Stage]:
    """List the DAG's tasks in order, with or without the stages' map tasks."""
    tasks: list[MapTask | Stage] = []
    for stage in STAGES:
        tasks += [*stage.map_tasks, stage] if map_tasks else [stage]
    return tasks
