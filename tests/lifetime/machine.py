"""A model-based test: random operations on a deployment, each followed by the docs' promises."""

import hashlib
import json
import random
import signal
from datetime import date, timedelta
from itertools import cycle

import pandas as pd

from acq_tasks import QuotaClient
from acq_tasks.pipeline.stages import BY_NAME
from acq_tasks.publishing.history import History
from acq_tasks.publishing.writer import lock
from tests import crashes
from tests.lifetime.deployment import HOMES, RETENTION_DAYS, Twins
from tests.lifetime.platform import HABITS, SmallPlatform
from tests.publishing.test_shared_redis import stalled

DESIGNS = ["split", "crossover", "switchback"]
ACTIONS, WITHIN_THE_DAY = [], []


def action(method):
    ACTIONS.append(method)
    return method


def action_within_the_day(method):
    """No day of its own follows it, which keeps a round short."""
    WITHIN_THE_DAY.append(method)
    return action(method)


class Lifetime:
    """The model is what this class remembers. It reads nothing back from ACQ to update it."""

    def __init__(self, twins: Twins, seed):
        self.twins, self.rng = twins, random.Random(seed)
        self.platform = SmallPlatform(twins.folder / "log", self.rng)
        self.live = self.previous = self.experiment_start = self.split_share = None
        self.designs, self.done = [], []
        self.experiment_of, self.bad_export_days = {}, cycle([3, 1, 4, 2])
        for _ in range(5):
            self.platform.live_day()
        self.first_pairs = len(self.platform.photos)
        self.first_creatives = sum(photo.live for photo in self.platform.photos.values())
        self.changes = []  #: Each version that became live, in order
        self.run()

    def live_for(self, days):
        last = self.platform.day + timedelta(days)
        while self.platform.day < last:
            self.live_round(last)

    def live_round(self, last=date.max):
        """Take every action once, in a random order, but begin none from the day ``last`` on."""
        for chosen in self.rng.sample(ACTIONS, len(ACTIONS)):
            if self.platform.day < last:
                self.done.append(chosen.__name__)
                chosen(self)
                self.check_promises()
                if chosen not in WITHIN_THE_DAY:
                    self.next_day()
                    self.check_promises()

    # --- Days ---

    def serve(self, **options):
        with QuotaClient(self.twins.primary.url, namespace="pruned") as client:
            return self.platform.live_day(client, **options)

    def next_day(self, **options):
        self.serve(**options)
        self.run()

    def run(self):
        summary = self.twins.both("run", "--date", self.platform.day)
        assert "error" not in summary, summary["error"]
        if summary["live"]:
            self.check_plan(summary)
            self.now_live(summary["version"])
        else:
            assert "rolled back" in summary["reason"]

    def now_live(self, version):
        if version != self.live:
            self.live, self.previous = version, self.live
        self.changes.append(version)

    @action
    def holiday(self):
        self.next_day(boost=3)

    @action
    def late_log(self):
        path = self.serve()
        late = path.rename(self.twins.folder / path.name)
        assert "need the log of" in self.twins.both("run", "--date", self.platform.day)["error"]
        late.rename(path)
        self.run()

    @action
    def missing_day(self):
        self.serve().unlink()
        del self.platform.logged_pairs[self.platform.day - timedelta(1)]

    @action
    def restated_day(self):
        path = self.rng.choice(sorted(self.platform.folder.iterdir())[-4:])
        pd.read_csv(path).eval("revenue = 1.1 * revenue").to_csv(path, index=False)

    @action_within_the_day
    def bad_exports_that_are_later_corrected(self):
        self.platform.bad_exports_due = next(self.bad_export_days)

    # --- The platform ---

    @action
    def ad_server_changes_habit(self):
        self.platform.habit = self.rng.choice(HABITS)

    @action
    def photos_come_and_go(self):
        for _ in range(3):
            self.platform.replace_a_photo()

    @action
    def growth(self):
        for _ in range(4):
            self.platform.upload(f"a{self.rng.randrange(9)}")

    # --- Settings ---

    @action
    def settings_change(self):
        self.twins.settings["allocation.min_quota"] = self.rng.randrange(2)
        self.twins.settings["shards"] = self.rng.randint(1, 2)
        if self.twins.settings.pop("allocation.budget", None) is None:
            self.twins.settings["allocation.budget"] = 6 * len(self.platform.photos)

    @action
    def overrides_change(self):
        account, photo = self.rng.choice(list(self.platform.photos))
        rows = f"account_id,photo_id,min_quota,max_quota\n{account},{photo},2,3\n"
        (self.twins.folder / "overrides.csv").write_text(rows)
        self.twins.settings["allocation.overrides"] = "overrides.csv"

    @action
    def experiment_starts(self):
        self.experiment_ends()
        self.designs = self.designs or self.rng.sample(DESIGNS, len(DESIGNS))
        self.twins.settings |= {
            "experiment.name": f"test {self.platform.day}",
            "experiment.design": self.designs.pop(),
            "experiment.percent": 50,
            "experiment.block_days": self.rng.randint(1, 3),
        }
        self.experiment_start = self.split_share = None
        for _ in range(6):
            self.next_day()

    @action
    def experiment_ends(self):
        if "experiment.name" in self.twins.settings:
            pruned, whole = (self.twins.call(home, "experiment") for home in HOMES)
            assert pruned == whole or "error" in whole
            assert "error" in whole or whole["start"] == str(self.experiment_start)
        for key in [key for key in self.twins.settings if key.startswith("experiment.")]:
            del self.twins.settings[key]

    # --- Ops ---

    @action
    def backfill(self):
        # A run needs three days of log.
        days = [day + timedelta(1) for day in sorted(self.platform.logged_pairs)[2:][-12:]]
        day = self.rng.choice([day for day in days if day < day_of(self.live)])
        found = self.twins.both("run", "--date", day)
        assert "newer day" in found.get("reason", ""), found

    @action
    def rerun_of_a_stage(self):
        stage = self.rng.choice(list(BY_NAME))
        found = self.twins.both("run", "--date", self.platform.day, "--stage", stage)
        assert "error" not in found, found["error"]

    @action
    def rollback(self):
        found = self.twins.both("rollback")
        assert ("error" in found) == (self.previous is None), found
        if self.previous:
            self.live, self.previous = self.previous, None
            self.changes.append(self.live)

    @action
    def rollback_and_release(self):
        if self.previous:
            withdrawn = self.live
            self.rollback()
            self.check_promises()
            assert self.twins.both("release")["version"] == withdrawn
            self.now_live(withdrawn)

    # --- Faults ---

    @action
    def kill(self):
        self.serve()
        stage = self.rng.choice(list(BY_NAME)[:-1])
        for home in HOMES:
            assert crashes.killed_in(stage, *self.twins.words(home, "run"))
        self.check_promises()
        self.run()

    @action
    def kill_between_the_switch_and_its_record(self):
        def prepare():
            History.record, lock.SECONDS = crashes.die, 1

        self.serve()
        for home in HOMES:
            assert crashes.in_fork(prepare, *self.twins.words(home, "run")) == -signal.SIGKILL
        assert "acq restore" in self.twins.both("status")["error"]
        self.run()

    @action
    def failover(self):
        self.twins.fail_over()

    @action_within_the_day
    def replica_stalls_and_is_removed(self):
        twins = self.twins
        twins.ensure_replica()
        twins.settings["redis.replica_wait_seconds"] = 0.05
        with stalled(twins.replica):
            found = twins.both("run", "--date", self.platform.day, "--stage", "publish_quotas")
        del twins.settings["redis.replica_wait_seconds"]
        if "rolled back" not in found.get("reason", ""):
            assert "0 of a primary's 1 replica" in found["error"]
            assert f"version {self.live} was live" in found["error"]
        twins.remove_replica()

    @action_within_the_day
    def move_to_a_smaller_server(self):
        self.twins.move_to_an_empty_server()
        assert self.twins.both("restore")["version"] == self.live

    @action_within_the_day
    def damaged_record(self):
        """The latest event is cured as its message says, and any other record from a backup."""
        pattern = self.rng.choice(["history/*", "history/*", "identity/deployment.json"])
        share, is_latest = self.rng.choice([0, 0.5]), self.rng.random() < 0.5
        for home in HOMES:
            paths = sorted((self.twins.folder / home).glob(pattern))
            path = paths[-1] if is_latest else self.rng.choice(paths)
            backup = path.read_bytes()
            path.write_bytes(backup[: int(share * len(backup))])
            found = self.twins.call(
                home, "run", "--date", self.platform.day, "--stage", "publish_quotas"
            )
            assert f"{path.name} is damaged" in found["error"]
            if is_latest and "acq restore" in found["error"]:
                path.unlink()
                assert self.twins.call(home, "restore")["version"] == self.live
            else:
                path.write_bytes(backup)

    @action
    def emptied_redis(self):
        with self.twins.redis() as redis:
            redis.flushall()
        assert "acq restore" in self.twins.both("status")["error"]
        self.twins.both("restore")

    @action
    def old_snapshot(self):
        with self.twins.redis() as redis:
            snapshot = {key: redis.dump(key) for key in redis.scan_iter()}
            self.next_day()
            self.rng.choice([self.rollback, self.next_day])()
            redis.flushall()
            for key, value in snapshot.items():
                redis.restore(key, 0, value)
        status = self.twins.both("status", "--verify")
        assert ("error" in status) == (status["version"] != self.live)
        self.rng.choice([lambda: self.twins.both("restore"), self.next_day])()

    # --- Promises ---

    def check_promises(self):
        status = self.twins.both("status", "--verify")
        assert "error" not in status, status["error"]
        assert (status["version"], status["previous_version"]) == (self.live, self.previous)
        home = self.twins.folder / "pruned"
        assert json.loads(max(home.glob("history/*.json")).read_text())["live"] == self.live
        with self.twins.redis() as redis:
            versions = {key.split(b":")[1] for key in redis.scan_iter("pruned:2*")}
        assert len(versions) <= 3  # A killed publication's keys stay until the next.
        # Beyond retention: the previous and a withdrawn version, a backfill, and a killed run.
        assert len(list(home.glob("days/2*"))) <= RETENTION_DAYS + 4

    def check_plan(self, summary):
        day, settings = self.platform.day, self.twins.settings
        output = self.twins.folder / "plan.parquet"
        self.twins.call("pruned", "export", "--level", "plan", "--output", output)
        plan, design = pd.read_parquet(output), settings.get("experiment.design")
        treated = plan[plan.arm == "treatment"] if design else plan

        earlier = next((v for v in reversed(self.changes) if day_of(v) < day), None)
        # The most pairs that the log, as it now stands, shows on three of its days in a row
        peak = int(pd.Series(self.platform.logged_pairs).rolling(3).min().max())
        budget = settings.get("allocation.budget", self.first_creatives * peak // self.first_pairs)
        treated_budget = summary["budget"] - (plan.quota.sum() - treated.quota.sum())
        assert treated.quota.sum() <= treated_budget <= budget

        self.experiment_of[summary["version"]] = settings.get("experiment.name")
        if design and self.experiment_of.get(earlier) != settings["experiment.name"]:
            self.experiment_start = day
            self.split_share = treated.current_quota.sum() / plan.current_quota.sum()
        if design is None:
            assert treated_budget == budget
        elif design == "split":
            assert abs(treated_budget - budget * self.split_share) <= 1
            accounts = set(plan.account_id)
            name = settings["experiment.name"]
            assert set(treated.account_id) == {a for a in accounts if is_in_first_half(name, a)}
        else:
            assert plan.quota.min() >= 1, "a photo was switched off for a block"
        pruned, whole = (self.reported_experiment(home, day) for home in HOMES)
        assert pruned == whole, (self.done[-5:], pruned, whole)

    def reported_experiment(self, home, day):
        path = self.twins.folder / home / "days" / str(day) / "write_report" / "results.json"
        return json.loads(path.read_text())["experiment"]


def day_of(version):
    return date.fromisoformat(version[:8])


def is_in_first_half(name, account):
    """As docs/experiments.md defines a split's arms."""
    return hashlib.sha256(f"{name}:{account}".encode()).digest()[0] < 128
