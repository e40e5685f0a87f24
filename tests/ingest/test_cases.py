"""Small exports with real quirks, each taken through `acq init` and `acq check`."""

import pytest

from acq_tasks.ingest.store.records import LogSummary
from acq_tasks.report.text import facts
from acq_tasks.report.words import describe_ledger, input_facts
from tests.logs import exported
from tests.support import public_data

pytestmark = pytest.mark.slow
RIGHT = {"rows": 56, "revenue": 1796.36, "days": 7, "pairs": 4, "budget": 8}


def in_words(found):
    read = LogSummary.model_validate({key: found[key] for key in LogSummary.model_fields})
    return "\n".join([facts(input_facts(read, None)), describe_ledger(read.ledger), *read.warnings])


def case(name):
    return public_data("../cases") / name


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("renamed-campaign", "renamed ad"),
        ("renamed-ad-with-id", "renamed ad"),
        ("same-ad-name-link", "told apart by 'Preview link'"),
        ("es-adset-unmapped", "unit_id <- Nombre del conjunto de anuncios"),
        ("inactive-ads", "switched off"),
        ("spend-and-revenue", "advertiser's sales"),
        ("airbyte-append", "732.60, which a later sync replaced"),
        ("utc-midnight", "Set timezone"),
        ("twin-headers", "creative_id <- Ad ID"),
        ("meta-api-json", "(JSON)"),
        ("pinterest-headers", "revenue <- Spend in account currency"),
    ],
)
def test_an_export_is_read_rightly_and_says_how(name, words, acq):
    acq("init", case(name))
    found = acq("check")
    assert {key: found[key] for key in RIGHT} == RIGHT
    assert words in in_words(found)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("renamed-ad-no-id", "disagree about 2026-03-14"),
        ("same-ad-name", "export the column Ad ID"),
        ("zero-last-day", "revenue column looks empty"),
        ("partial-today", "leave it out with --date 2026-03-19"),
    ],
)
def test_an_export_that_cannot_be_trusted_stops_and_init_says_so(name, words, acq):
    assert words in acq("init", case(name))["to_do"][-1]
    assert "revenue=" not in acq.fails("check")


def test_micros_are_warned_of(acq):
    assert "input.revenue_scale" in acq("init", case("unmarked-micros"))["to_do"][-1]


def test_a_run_in_which_nothing_can_move_says_why(acq):
    acq("init", case("file-a-day"))
    assert "allocation.min_quota = 0" in " ".join(acq("run")["warnings"])


@pytest.mark.parametrize(
    ("name", "right"),
    [("meta_week", [1727, 138_006.51, 365]), ("meta_half_year", [1716, 56_176.21, 11])],
)
def test_init_reaches_the_known_totals_of_the_public_logs(name, right, acq):
    acq("init", public_data(name))
    found = acq("check")
    assert [found[key] for key in ("rows", "revenue", "budget")] == right


@pytest.mark.parametrize(
    ("name", "right", "words"),
    [
        ("deactivates-top-ad", {"budget": 15}, "'500' under 'kite_wide' and 'kite'"),
        ("hand-mapped-name-merges", {"rows": 20, "budget": 4, "revenue": 5100}, "Anzeigengruppe"),
        ("meta-japanese-headers", {"rows": 20, "budget": 4, "revenue": 5100}, "広告セット名"),
        ("pivot-all-rows", {"rows": 30, "pairs": 3, "budget": 6, "revenue": 600}, "as subtotals"),
        ("two-sheet-init", {"rows": 30, "revenue": 600}, "sheet 'Raw Data Report'"),
        ("sync-stamp-split-rows", {"revenue": 800}, "differ in 'top_vs_other'"),
        ("ad-in-two-groups", {"rows": 30, "budget": 6, "revenue": 750}, "every row"),
        ("ad-in-two-groups-two-files", {"rows": 30, "budget": 6, "revenue": 750}, "every row"),
        ("ad-swaps-image", {"pairs": 5}, "every row"),
        ("budget-in-cents", {}, "input.budget_scale = 0.01"),
        ("photo-in-other-table", {"rows": 20, "pairs": 2, "revenue": 200}, "video_id"),
        ("account-missing-last-day", {}, "'acct4'"),
    ],
)
def test_every_row_is_accounted_for(name, right, words, acq):
    acq("init", case(name))
    found = acq("check")
    assert {key: found[key] for key in right} == right
    assert "not accounted for" not in " ".join(found["warnings"])
    assert words in in_words(found)


def test_a_small_log_gets_no_copies_that_it_never_ran_unless_asked(acq, monkeypatch):
    monkeypatch.setenv("ACQ_MODEL_KIND", "none")
    acq("init", case("clones-in-one-ad-set"))
    assert "set allocation.max_growth" in " ".join(acq("run")["warnings"])
    assert exported(acq, "unit").quota.max() == 1
    assert "never shown more copies" in acq("explain", "Shop", "Film 7")["reason"]
    monkeypatch.setenv("ACQ_ALLOCATION_MAX_GROWTH", "2")
    assert "set allocation.max_growth" not in " ".join(acq("run")["warnings"])
    assert "never shown more copies" not in acq("explain", "Shop", "Film 7")["reason"]


@pytest.mark.parametrize("name", ["delta-restated-day", "lookup-keyed-by-id"])
def test_init_finds_a_delta_table_and_a_lookup_keyed_by_id(name, acq):
    acq("init", case(name))
    assert acq("check")["revenue"] == 1000
