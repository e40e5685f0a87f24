"""The user's own features, in the log and in a lookup table."""

from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest

from acq_tasks.core.own_features import DENSE_PREFIX, SPARSE_PREFIX, own_column
from acq_tasks.runs import artifacts
from tests.logs import FIRST, delivery_log, run_until

SCORE, FORMAT = own_column(DENSE_PREFIX, "Quality score"), own_column(SPARSE_PREFIX, "format")
LISTS = 'features.dense = ["Quality score"]', 'features.sparse = ["format"]'
PHOTOS = pd.DataFrame(
    {"photo_id": ["p0", "p1", "p2", "p3"], "format": ["a", "b", "a", None], "Quality score": 0.5}
)


def features(**given):
    lists = {"dense": ["Quality score"], "sparse": ["format"]}
    home, log = Path("home").absolute(), Path("log.csv").absolute()
    run = run_until("validate_data", home, log, FIRST + timedelta(6), features=lists, **given)
    return artifacts.candidates(run, 0).to_pandas(), artifacts.samples(run).to_pandas()


def test_a_sample_sees_only_the_values_of_earlier_days(project):
    log = delivery_log().assign(format="video")
    log["Quality score"] = pd.to_datetime(log.date).dt.day
    log.to_csv("log.csv", index=False)
    candidates, samples = features()
    assert set(candidates[SCORE]) == {16}
    assert set(candidates[FORMAT]) == {"video"}
    assert (samples[SCORE] == pd.to_datetime(samples.day).dt.day - 1).all()


@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx", "jsonl"])
def test_a_lookup_of_any_form_adds_its_columns(project, form):
    path = Path(f"photos.{form}").absolute()
    if form == "jsonl":
        PHOTOS.to_json(path, orient="records", lines=True)
    else:
        getattr(PHOTOS, f"to_{form.replace('xlsx', 'excel')}")(path, index=False)
    found = features(input={"lookup": path})[0].groupby("photo_id").first()
    assert found[FORMAT].fillna("").tolist() == ["a", "b", "a", "", ""]
    assert found[SCORE].fillna(0).tolist() == [0.5] * 4 + [0]


def test_a_dated_lookup_never_shows_a_later_value(project):
    dated = pd.concat(
        PHOTOS.assign(date=day, **{"Quality score": score})
        for day, score in (("2026-01-01", 1), ("2026-03-14", 2), ("2026-04-01", 3))
    )
    dated.to_csv("photos.csv", index=False)
    candidates, samples = features(input={"lookup": Path("photos.csv").absolute()})
    assert set(candidates[SCORE].dropna()) == {2}
    by_day = samples.groupby(samples.day.astype(str))[SCORE].max()
    assert (by_day["2026-03-14"], by_day["2026-03-15"]) == (1, 2)


def test_mistakes_name_their_cause(acq, project):
    project(*LISTS, 'input.lookup = "photos.csv"')
    assert "Check input.lookup" in acq.fails("check")
    pd.concat([PHOTOS, PHOTOS.assign(format="c")]).to_csv("photos.csv", index=False)
    assert "disagree for photo_id 'p0'" in acq.fails("check")
    PHOTOS.assign(**{"Quality score": "high"}).to_csv("photos.csv", index=False)
    assert "features.sparse" in acq.fails("check")
    PHOTOS.rename(columns={"format": "formats"}).to_csv("photos.csv", index=False)
    assert "Did you mean 'formats'?" in acq.fails("check")
    pd.concat([PHOTOS[:1]] * 2).assign(owner="x").to_csv("photos.csv", index=False)
    delivery_log().assign(mood=1).to_csv("log.csv", index=False)
    checked = acq("check")
    assert any("matches only 36 of the 360 rows" in warning for warning in checked["warnings"])
    assert checked["mappings"][0]["unused"] == ["mood", "owner (input.lookup)"]


@pytest.mark.slow
def test_the_list_may_change_between_days_and_labels_may_be_new(acq):
    log = delivery_log(days=8, accounts=8)
    log["format"] = log.photo_id.where(log.date < "2026-03-18", "never seen")
    log["Quality score"] = log.impressions.where(log.impressions > 0)
    log.to_csv("log.csv", index=False)
    for day, lines in {"17": (), "18": LISTS, "19": LISTS[1:]}.items():
        Path("acq.toml").write_text("\n".join(["model.max_epochs = 1", *lines]))
        done = acq("run", "--input", "log.csv", "--date", f"2026-03-{day}")
        assert (done["live"], done["pairs"]) == (True, 40)


def test_init_finds_the_table_that_has_the_photos(acq):
    Path("export").mkdir()
    log = delivery_log().rename(columns={"creative_id": "ad_id", "photo_id": "video_id"})
    log[["ad_id", "video_id"]].drop_duplicates().to_csv("export/ad_history.csv", index=False)
    log.drop(columns="video_id").to_csv("export/ad_report.csv", index=False)
    acq("init", "export")
    checked = acq("check")
    assert (checked["rows"], checked["pairs"]) == (len(log), 15)
