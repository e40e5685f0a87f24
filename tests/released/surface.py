"""What programs can see of ACQ, described in the same way for a release and for today's code."""

import argparse
import json

from acq_tasks.cli.arguments import build_parser

PAIR = ("a1", "p3")
STAGES = """wait_for_data extract_features validate_data train_model score_quotas score_exploration
allocate_quotas plan_creatives publish_quotas write_report""".split()

#: One call of each command that prints JSON and ends, in an order that works on the frozen home.
CALLS = {
    "status": ["status"],
    "get": ["get", *PAIR],
    "explain": ["explain", *PAIR, "--date", "2026-03-20"],
    "whatif": ["whatif", "--date", "2026-03-20"],
    "export": ["export", "--output", "pairs.csv"],
    "release": ["release"],
    "rollback": ["rollback"],
    "restore": ["restore"],
    "check": ["check"],
    "run": ["run"],
    **{f"run --stage {stage}": ["run", "--stage", stage] for stage in STAGES},
    "experiment": ["experiment"],
    "track": ["track"],
    "diff": ["diff"],
    "adopt": ["adopt"],
    "evaluate": ["evaluate", "--models", "ubtm-sub"],
    "simulate": ["simulate", "--output", "simulated", "--pairs", "50", "--days", "3"],
    "init": ["init", "log.csv", "--config", "other.toml"],
}


def flags():
    """Each command's arguments, with their choices."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {
            word: sorted(action.choices or [])
            for action in parser._actions
            for word in action.option_strings or [action.metavar]
        }
        for name, parser in commands.choices.items()
    }


def key_paths(value, prefix=""):
    """Every key of a JSON value, such as ``points[].budget``."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{prefix}[]")}
    if not isinstance(value, dict):
        return set()
    paths = {key: f"{prefix}.{key}".lstrip(".") for key in value}
    return {*paths.values()}.union(*(key_paths(value[key], path) for key, path in paths.items()))


def dumped(value):
    return json.dumps(value, indent=1, sort_keys=True, default=str) + "\n"
