"""A clean log with a random mix of quirks gives the same rows, creatives and revenue."""

from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from acq_tasks.ingest.columns.subtotals import find_subtotals
from acq_tasks.ingest.store.ledger import ledger_warnings
from acq_tasks.ingest.store.records import Ledger, LedgerLine
from acq_tasks.planning.split import within_copies
from tests.ingest.reading import assert_reads_as, read, refusal
from tests.logs import delivery_log, exported

CLEAN = delivery_log(days=4, accounts=2, photos=5).drop(columns="conversions")
CLEAN = CLEAN.assign(revenue=CLEAN.revenue.round() * 2 + 2, impressions=CLEAN.impressions * 2 + 2)
METRICS = ["revenue", "impressions"]


def second_photo(rows, rng):
    """An ad also stands, idle, under another photo."""
    own = rows[rows.creative_id == "k0x1x0"]
    return pd.concat([rows, own.assign(photo_id="p2", revenue=0.0, impressions=0)])


def unknown_breakdown(rows, rng):
    halves = rows.assign(revenue=rows.revenue / 2, impressions=rows.impressions // 2)
    return pd.concat([halves.assign(Lage="oben"), halves.assign(Lage="unten")])


def subtotals(rows, rng):
    ids, label = ["campaign_id", "unit_id", "photo_id", "creative_id"], rng.choice(["Kaikki", "計"])
    parts = [rows]
    for depth in rng.choice(3, rng.integers(1, 3), replace=False):
        sums = rows.groupby(["date", "account_id", *ids[:depth]], as_index=False)[METRICS].sum()
        parts.append(sums.assign(**dict.fromkeys(ids[depth:], label)))
    return pd.concat(parts)


def resynced(rows, rng):
    """Each row has a stamp of its own, and some have an outdated version too."""
    hours = pd.to_timedelta(rng.integers(48, size=len(rows)), "h")
    rows = rows.assign(_fivetran_synced=pd.Timestamp("2026-03-20") + hours)
    if not {"Kaikki", "計"} & set(rows.creative_id):
        old = rows.sample(9, random_state=0).assign(_fivetran_synced=pd.Timestamp("2026-03-18"))
        rows = pd.concat([rows, old.assign(revenue=old.revenue / 4)])
    # One sync writes all of an ad's photos.
    ad = ["date", "creative_id", *({"Lage"} & set(rows)), rows._fivetran_synced > "2026-03-19"]
    return rows.assign(_fivetran_synced=rows.groupby(ad)._fivetran_synced.transform("max").values)


QUIRKS = [second_photo, unknown_breakdown, subtotals, resynced]


@pytest.mark.parametrize("seed", range(16))
def test_random_mixes_of_quirks(seed, tmp_path):
    rng, clean = np.random.default_rng(seed), CLEAN
    if rng.random() < 0.5:  # One ad runs in two units.
        clean = pd.concat([clean, clean[clean.creative_id == "k1x0x0"].assign(unit_id="u11")])
    rows = clean
    for at, quirk in enumerate(QUIRKS):
        rows = quirk(rows, rng).reset_index(drop=True) if seed >> at & 1 else rows
    rows.sample(frac=1, random_state=seed).to_csv(tmp_path / "log.csv", index=False)

    summary = assert_reads_as(tmp_path, clean)

    ledger, said = summary["ledger"], " ".join(summary["warnings"])
    assert summary["rows"] == len(clean)
    assert ledger["input"]["rows"] == len(rows)
    assert ledger["input"]["revenue"] == pytest.approx(rows.revenue.sum())
    assert "not accounted for" not in said
    words = ["several photos", "'Lage'", "as subtotals"]
    assert [word in said for word in words] == [bool(seed >> at & 1) for at in range(3)]


def test_a_ledger_that_does_not_add_up_says_so():
    whole, counted = (LedgerLine(what="", rows=rows, revenue=rows * 2) for rows in (10, 7))
    (warning,) = ledger_warnings(Ledger(input=whole, counted=counted, others=[]))
    assert "3 row(s) and revenue of 6.00" in warning


def test_chance_makes_no_subtotals_in_a_sparse_log_of_whole_numbers():
    rng, pairs, days = np.random.default_rng(0), 20_000, 5
    day, pair = np.divmod(np.arange(pairs * days), pairs)
    revenue = rng.poisson(rng.lognormal(-1, 1.5, pairs)[pair]).astype(float)
    levels = {"account": pa.array(pair // 5), "photo": pa.array(pair)}
    assert find_subtotals(pa.array(day), levels, revenue, 0 * revenue).labels == {}


def test_an_ad_that_always_equals_two_others_is_counted_and_named(tmp_path):
    rows = CLEAN[CLEAN.creative_id.isin(["k0x0x0", "k0x1x0", "k0x2x0"])]
    rows = rows.assign(revenue=[30.0, 20, 10] * 4, impressions=[3, 2, 1] * 4)
    rows.to_csv(tmp_path / "log.csv", index=False)
    assert "were counted" in assert_reads_as(tmp_path, rows)["warnings"][0]


def test_a_name_mapped_by_hand_keeps_ads_apart_by_an_unknown_column(tmp_path):
    rows = CLEAN.assign(Mainos="ad " + CLEAN.photo_id, Ryhmä="set " + CLEAN.creative_id)
    rows.drop(columns="creative_id").to_csv(tmp_path / "log.csv", index=False)
    summary = assert_reads_as(tmp_path, CLEAN, columns={"creative_id": "Mainos"})
    assert "told apart by 'Ryhmä'" in summary["warnings"][0]


def test_rows_that_differ_in_an_unknown_number_are_refused_with_its_name(acq, project):
    pd.concat([CLEAN.assign(slot=1), CLEAN.assign(slot=2, revenue=1)]).to_csv(
        "log.csv", index=False
    )
    assert "differ in 'slot'" in acq.fails("check")


def test_a_changed_photo_id_is_a_new_photo_and_its_ad_is_not_the_old_ones_to_stop(acq, project):
    moved = (CLEAN.photo_id == "p4") & (CLEAN.date == CLEAN.date.max())
    CLEAN.assign(photo_id=CLEAN.photo_id.mask(moved, "new")).to_csv("log.csv", index=False)
    acq("run", "--budget", 12)
    assert len(acq("explain", "a0", "new")["observed"]) == 1
    assert "p4" not in set(exported(acq, "deactivate").photo_id)


@pytest.mark.parametrize("twin", ["A0", "ａ0", "a0."])
def test_account_names_that_look_alike_are_named(twin, tmp_path):
    later = (CLEAN.account_id == "a0") & (CLEAN.date == CLEAN.date.max())
    CLEAN.assign(account_id=CLEAN.account_id.mask(later, twin)).to_csv(tmp_path / "log.csv")
    assert any("look alike" in each and twin in each for each in read(tmp_path)[1]["warnings"])


@pytest.mark.parametrize("kind", [lambda n: Decimal(n).quantize(Decimal("1e-9")), float])
def test_ids_keep_their_text_from_numeric_types(kind, tmp_path):
    rows = CLEAN.assign(photo_id=CLEAN.photo_id.str[1:].astype(int) * 1200)
    rows.assign(photo_id=rows.photo_id.map(kind)).to_parquet(tmp_path / "log.parquet")
    assert_reads_as(tmp_path, rows.astype({"photo_id": str}))


def test_budgets_in_cents_bind_once_their_scale_is_set(acq, project):
    rows = CLEAN.assign(revenue=2.5, campaign_budget=5000)
    rows.to_csv("log.csv", index=False)
    assert "input.budget_scale = 0.01" in " ".join(acq("check")["warnings"])
    project("input.budget_scale = 0.01")
    acq("run")
    assert "is at its daily budget of 50.00" in acq("explain", "a0", "p0")["reason"]


@pytest.mark.parametrize(
    ("encoding", "name", "header"),
    [("cp932", "春のセール", "消化金額 (JPY)"), ("cp1251", "Весенняя распродажа", "Сумма затрат")],
)
def test_an_encoding_is_found_by_its_headers_or_offered_with_a_preview(encoding, name, header, acq):
    rows = CLEAN.assign(photo_id=name + " " + CLEAN.photo_id)
    rows.rename(columns={"revenue": header}).to_csv("log.csv", index=False, encoding=encoding)
    assert_reads_as(Path("log.csv").absolute(), rows)
    rows.to_csv("log.csv", index=False, encoding=encoding)
    assert f'"{encoding}": {name}' in refusal(Path("log.csv").absolute())
    acq("init", "log.csv")
    assert f'encoding = "{encoding}"  # {name}' in Path("acq.toml").read_text()


def test_init_leaves_settings_for_a_broken_file_and_asks_for_an_unknown_unit(acq):
    Path("log.parquet").write_text("not Parquet")
    assert "not whole Parquet" in acq.fails("init", "log.parquet")
    Path("acq.toml").unlink()
    CLEAN.rename(columns={"unit_id": "Ryhmä"}).to_csv("log.csv", index=False)
    assert "Which column is the unit" in acq("init", "log.csv")["to_do"][0]
    assert '# unit_id = "Ryhmä"' in Path("acq.toml").read_text()


def test_copies_above_the_limit_go_to_the_pairs_other_units():
    split, pair = np.array([5, 1, 1, 7, 0]), np.array([0, 0, 0, 1, 1])
    assert within_copies(split, pair, np.array([9, 1, 2, 9, 1.0]), 3).tolist() == [3, 1, 3, 4, 3]


def test_subtotals_are_found_beside_rows_with_a_refund_or_only_impressions(tmp_path):
    clean = CLEAN.assign(revenue=CLEAN.revenue.mask(CLEAN.photo_id == "p1", 0))
    clean = clean.assign(revenue=clean.revenue.mask(clean.photo_id == "p0", -1))
    subtotals(clean, np.random.default_rng(0)).to_csv(tmp_path / "log.csv", index=False)
    assert_reads_as(tmp_path, clean)


def test_a_few_impressions_that_add_up_by_chance_are_no_subtotal():
    levels = {"unit": pa.array(np.arange(12) // 4), "photo": pa.array(list("abcd") * 3)}
    found = find_subtotals(pa.array([0] * 12), levels, np.zeros(12), np.array([3.0, 1, 1, 1] * 3))
    assert (found.labels, found.doubtful) == ({}, {})
