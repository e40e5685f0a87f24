"""What a row is: each ad counts once, and only while it is live."""

import json
import os

import numpy as np
import pandas as pd
import pytest

from tests.ingest.reading import assert_reads_as, read, refusal
from tests.logs import delivery_log, exported

ROWS = delivery_log(days=5, accounts=2, photos=3)
DAYS = sorted(set(ROWS.date))


NAMED = {"campaign_id": "Campaign name", "unit_id": "Ad set name", "photo_id": "Video name"}


def write_exports(folder, exports):
    for at, rows in enumerate(exports):
        rows.to_csv(folder / f"{9 - at}.csv", index=False)
        os.utime(folder / f"{9 - at}.csv", (1e9 + 100 * at,) * 2)


@pytest.mark.parametrize("seed", range(12))
def test_renamed_overlapping_and_appended_exports_give_the_same_totals(seed, tmp_path):
    rng, rows, exports, first = np.random.default_rng(seed), ROWS, [], 0
    for last in (*sorted(rng.integers(1, 4, 2)), 4):
        label = rng.choice(["campaign_id", "unit_id", "photo_id"])
        rows = rows.replace({label: {rng.choice(rows[label]): f"renamed {len(exports)}"}})
        own = rows[rows.date.between(DAYS[first], DAYS[last])]
        # The last day of an earlier export is unfinished, and the next one restates it.
        unfinished = (own.date == DAYS[last]) & (len(exports) < 2)
        exports.append(own.assign(revenue=own.revenue.mask(unfinished, own.revenue / 3)))
        first = rng.integers(last + 1)
    headers = NAMED | {"creative_id": "Ad ID" if seed % 2 else "creative_id"}
    exports = [each.rename(columns=headers) for each in exports]
    if seed % 3:
        write_exports(tmp_path, exports)
    else:
        synced = [
            e.assign(_fivetran_synced=f"2026-03-2{at} 06:00:00") for at, e in enumerate(exports)
        ]
        write_exports(tmp_path, [pd.concat(synced).sample(frac=1, random_state=seed)])
    assert assert_reads_as(tmp_path, rows, columns={"photo_id": "Video name"})["rows"] == len(ROWS)


def test_a_backfill_sees_no_name_from_its_future_and_stays_valid(acq, project):
    later = ROWS.date == DAYS[-1]
    rows = ROWS.assign(photo_id=ROWS.photo_id.mask(later & (ROWS.photo_id == "p1"), "new"))
    rows.rename(columns=NAMED).to_csv("log.csv", index=False)
    project('input.columns.photo_id = "Video name"')
    acq("run")
    acq("run", "--date", DAYS[-1])
    assert set(exported(acq).photo_id) == {"p0", "new", "p2"}
    assert set(exported(acq, "pair", "--date", DAYS[-1]).photo_id) == {"p0", "p1", "p2"}
    assert len(acq("explain", "a0", "new")["observed"]) == 5
    acq("run", "--date", "2026-03-16", "--stage", "extract_features")


def test_creatives_that_are_numbered_in_each_unit_are_not_one_ad(tmp_path):
    rows = ROWS.assign(creative_id=ROWS.creative_id.str[-1])
    write_exports(tmp_path, [rows[rows.date < DAYS[3]], rows[rows.date > DAYS[1]]])
    assert_reads_as(tmp_path, rows)


def test_a_row_that_a_later_sync_deleted_is_gone(tmp_path):
    first = ROWS.assign(_sdc_batched_at="2026-03-20T01:00:00Z", _sdc_deleted_at="")
    gone = first[first.creative_id == "k0x1x0"].assign(
        _sdc_batched_at="2026-03-20T01:02:00Z", _sdc_deleted_at="2026-03-20"
    )
    write_exports(tmp_path, [pd.concat([gone, first])])
    assert_reads_as(tmp_path, ROWS[ROWS.creative_id != "k0x1x0"])


def test_namesakes_are_told_apart_by_the_steady_column_and_a_breakdown_still_merges(tmp_path):
    rows = ROWS.assign(
        **{"Ad name": "Sale", "Link": "see " + ROWS.creative_id, "revenue": ROWS.revenue / 2}
    )
    halves = [
        rows.assign(Placement=place, **{"Result type": place * 2}) for place in ("Feed", "Reels")
    ]
    write_exports(tmp_path, [pd.concat(halves).drop(columns="creative_id")])
    assert "told apart by 'Link'." in assert_reads_as(tmp_path, ROWS)["warnings"][0]


def test_exports_of_other_ads_on_the_same_days_are_no_rename(tmp_path):
    named = ROWS.rename(columns={"creative_id": "Ad name"})
    write_exports(tmp_path, [rows for _, rows in named.groupby("photo_id")])
    assert_reads_as(tmp_path, ROWS)


@pytest.mark.parametrize(
    "word", ["PAUSED", "inactive", "Removed", "campaign_paused", "已暂停", "Inactivo"]
)
def test_an_ad_that_is_off_keeps_its_past_and_leaves_the_quota(word, acq, project):
    off = ROWS.creative_id.isin(["k0x2x0", "k0x2x1", "k1x0x0", "k1x0x1"])
    rows = ROWS.assign(impressions=9, **{"Ad delivery": np.where(off, word, "learning")})
    rows.to_csv("log.csv", index=False)
    summary = acq("run", "--budget", 5)
    assert summary["input"]["revenue"] == pytest.approx(ROWS.revenue.sum())
    assert (summary["pairs"], summary["current_creatives"]) == (5, 14)
    named = exported(acq, "deactivate")
    assert len(named) == summary["deactivate"] == 9
    assert not set(named.creative_id) & set(ROWS.creative_id[off])
    assert [day["quota"] for day in acq("explain", "a0", "p2")["observed"]] == [4] * 5


def test_an_inventory_can_switch_an_ad_off_and_its_look_alikes_warn(acq, project):
    ROWS.to_csv("log.csv", index=False)
    live = ROWS[ROWS.date == DAYS[-1]].iloc[:, 1:6]
    live.assign(status=np.where(live.creative_id == "k0x2x0", "paused", "active")).to_csv(
        "live.csv", index=False
    )
    project('input.inventory = "live.csv"')
    assert acq("check")["budget"] == len(live) - 1
    live.replace({"photo_id": {"p1": "P1"}}).to_csv("live.csv", index=False)
    assert "'P1' and the log's 'p1' look alike" in " ".join(acq("check")["warnings"])


def test_skipped_rows_are_reported_in_money(tmp_path):
    write_exports(tmp_path, [ROWS.replace({"photo_id": {"p2": ""}})])
    lost = f"{ROWS.revenue[ROWS.photo_id == 'p2'].sum():,.2f}"
    assert lost in refusal(tmp_path)
    assert lost in read(tmp_path, rows_without_photo="skip")[1]["warnings"][0]


def test_a_log_in_our_own_names_keeps_its_revenue_beside_a_cost(tmp_path):
    write_exports(tmp_path, [ROWS.assign(cost=1)])
    assert_reads_as(tmp_path, ROWS)


@pytest.mark.parametrize(
    "dump",
    [
        json.dumps,
        lambda rows: json.dumps({"code": 0, "data": {"list": rows}}, indent=1),
        lambda rows: "\n".join(
            json.dumps({"data": part, "paging": {}}) for part in (rows[:9], rows[9:])
        ),
    ],
)
def test_json_arrays_and_pages_are_read_and_other_json_is_passed_over(dump, tmp_path):
    (tmp_path / "log.json").write_text(dump(ROWS.to_dict("records")))
    (tmp_path / "notes.json").write_text('{"exported by": "a script"}')
    assert assert_reads_as(tmp_path, ROWS)["skipped"] == ["notes.json: not a table"]


def test_twin_columns_that_differ_and_a_daily_file_get_the_right_advice(tmp_path):
    write_exports(tmp_path, [pd.concat([ROWS, ROWS.revenue + 1], axis=1)])
    assert "They differ" in refusal(tmp_path)
    write_exports(tmp_path, [ROWS.rename(columns={"date": "Datum"})])
    assert 'date = "Datum"' in refusal(tmp_path)
    assert "Export by day" not in refusal(tmp_path)


def test_a_log_that_was_stored_by_an_earlier_reading_is_read_again(tmp_path, monkeypatch):
    folder = tmp_path / "log"
    folder.mkdir()
    write_exports(
        folder, [ROWS.rename(columns={"date": "Day", "revenue": "Spend"}).assign(revenue=0)]
    )
    with monkeypatch.context() as earlier:
        earlier.setattr("acq_tasks.ingest.store.sources._READING", 0)
        earlier.setattr("acq_tasks.ingest.columns.mapping._is_export", lambda _: False)
        assert read(folder, tmp_path / "home")[1]["revenue"] == 0
    assert_reads_as(folder, ROWS, home=tmp_path / "home")
