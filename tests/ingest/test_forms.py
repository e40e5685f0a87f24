import gzip
import json
from datetime import date

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ingest.reading import assert_reads_as, read, refusal
from tests.logs import delivery_log, exported

ROWS = delivery_log(days=3, accounts=2, photos=2).assign(
    revenue=lambda rows: (rows.revenue * 41).round(2)
)
SWAP = str.maketrans(".,", ",.")


def dated(form):
    return lambda rows: rows.assign(
        date=[form.format(d=date.fromisoformat(day)) for day in rows.date]
    )


def amounts(write):
    return lambda rows: rows.assign(revenue=rows.revenue.map(write))


CELLS = {
    "compact dates": dated("{d:%Y%m%d}"),
    "unpadded dates": dated("{d.year}/{d.month}/{d.day}"),
    "day first": dated("{d:%d/%m/%Y}"),
    "month first": dated("{d:%m/%d/%Y}"),
    "month names": dated("{d:%b} {d.day}, {d.year}"),
    "timestamps": dated("{d} 00:00:00"),
    "timestamps with a zone": dated("{d}T00:00:00+08:00"),
    "thousands": amounts("{:,.2f}".format),
    "decimal comma": amounts(lambda value: f"{value:,.2f}".translate(SWAP)),
    "dollar sign": amounts("${:,.2f}".format),
    "euro sign": amounts(lambda value: f"{value:,.2f} €".translate(SWAP)),
    "blank for zero": amounts(lambda value: value or ""),
    "dash for zero": amounts(lambda value: value or "-"),
    "two dashes for zero": amounts(lambda value: value or " --"),
}
FILES = {
    "bom.csv": lambda rows, path: rows.to_csv(path, index=False, encoding="utf-8-sig"),
    "utf16.csv": lambda rows, path: rows.to_csv(path, index=False, encoding="utf-16", sep="\t"),
    "semicolons.csv": lambda rows, path: rows.to_csv(
        path, index=False, sep=";", lineterminator="\r\n"
    ),
    "tabs.tsv": lambda rows, path: rows.to_csv(path, index=False, sep="\t"),
    "packed.csv.gz": lambda rows, path: rows.to_csv(path, index=False),
    "book.xlsx": lambda rows, path: rows.to_excel(path, index=False),
    "lines.jsonl": lambda rows, path: path.write_text(
        "\n".join(map(json.dumps, rows.to_dict("records")))
    ),
    "typed.parquet": lambda rows, path: rows.to_parquet(path),
}
HEADERS = {
    "kuaishou": (
        "stat_date advertiser_id campaign_id unit_id photo_id creative_id charge aclick "
        "conversion_num"
    ).split(),
    "chinese": (
        "日期 账户ID 广告计划ID 广告组ID 视频id 广告创意ID 花费（元） 素材曝光数 转化数"
    ).split(),
    "meta": (
        "Day,Account ID,Campaign ID,Ad set ID,photo_id,Ad ID,Amount spent (AUD),Impressions,Results"
    ).split(","),
    "meta by name": (
        "Day,Account name,Campaign name,Ad set name,photo_id,Ad name,Amount spent "
        "(USD),Impressions,Results"
    ).split(","),
    "tiktok": (
        "stat_time_day advertiser_id campaign_id adgroup_id photo_id ad_id spend impressions "
        "conversion"
    ).split(),
    "tiktok report": (
        "By Day,Advertiser ID,Campaign ID,Ad group ID,photo_id,Ad ID,Cost,Impression,Conversion"
    ).split(","),
    "google": "Day,Customer ID,Campaign,Ad group,photo_id,Ad ID,Cost,Impr.,Conversions".split(","),
    "spanish": (
        "Día,Nombre de la cuenta,Nombre de la campaña,Nombre del conjunto de "
        "anuncios,photo_id,Nombre del anuncio,Importe gastado (EUR),Impresiones,Resultados"
    ).split(","),
    "korean": (
        "보고 시작,계정 이름,캠페인 이름,광고 세트 이름,photo_id,"
        "광고 이름,지출 금액 (KRW),노출,결과"
    ).split(","),
    "microsoft": (
        "TimePeriod AccountId CampaignId AdGroupId photo_id AdId Spend Impressions Conversions"
    ).split(),
    "shouted": [f" {name.upper().replace('_', ' ')}" for name in ROWS],
}


@pytest.fixture
def csv(tmp_path):
    def write(rows, before="", after="", **options):
        text = before + rows.to_csv(index=False, sep=options.pop("sep", ",")) + after
        (tmp_path / "log.csv").write_text(text, **options)
        return tmp_path / "log.csv"

    return write


@pytest.mark.parametrize("name", FILES)
def test_each_kind_of_file_reads_like_the_clean_one(name, tmp_path):
    FILES[name](ROWS, tmp_path / name)
    assert_reads_as(tmp_path / name, ROWS)


@pytest.mark.parametrize("name", CELLS)
def test_each_way_of_writing_cells_reads_like_the_clean_one(name, csv):
    assert_reads_as(csv(CELLS[name](ROWS)), ROWS)


@pytest.mark.parametrize("name", HEADERS)
def test_platform_headers_need_no_settings(name, csv):
    summary = assert_reads_as(csv(ROWS.set_axis(HEADERS[name], axis=1)), ROWS)
    assert summary["mappings"][0]["columns"] == {
        ours: theirs.strip() for ours, theirs in zip(ROWS, HEADERS[name], strict=True)
    }


@pytest.mark.parametrize(
    ("encoding", "photo"), [("gbk", "春季视频"), ("gb18030", "视频"), ("cp1252", "Café €")]
)
def test_legacy_encodings_keep_names(encoding, photo, csv):
    rows = ROWS.assign(photo_id=photo + ROWS.photo_id)
    assert_reads_as(csv(rows, encoding=encoding), rows)


def test_a_doubtful_encoding_and_look_alike_ids_warn(csv):
    korean = ROWS.assign(photo_id="가나다" + ROWS.photo_id)
    assert "input.encoding" in read(csv(korean, encoding="cp949"))[1]["warnings"][0]
    assert (
        assert_reads_as(csv(korean, encoding="cp949"), korean, encoding="cp949")["warnings"] == []
    )
    twins = ROWS.replace({"photo_id": {"p0": "Big sale", "p1": "Big\xa0sale"}})
    assert "look alike" in assert_reads_as(csv(twins, encoding="utf-8"), twins)["warnings"][0]


def test_hive_folders_give_the_day(tmp_path):
    for day, rows in ROWS.groupby("date"):
        folder = tmp_path / f"dt={day.replace('-', '')}"
        folder.mkdir()
        (folder / "_SUCCESS").touch()
        rows.drop(columns="date").to_parquet(folder / "part-0.parquet")
    assert_reads_as(tmp_path, ROWS)


@pytest.mark.parametrize(
    "totals",
    [
        "Total: Account,,,,,",
        "Total - filtered,--,--,--,--,--",
        ",Total of 12 results,,,,",
        ",,,,,",
        "2026-03-12,,,,,",
    ],
)
@pytest.mark.parametrize("first", [True, False])
def test_titles_empty_rows_and_totals_are_passed_over(totals, first, tmp_path):
    rows = ROWS.replace({"photo_id": {"p0": "Total Gym", "p1": "Total"}})
    header, *lines = rows.to_csv(index=False).splitlines()
    lines.insert(0 if first else len(lines), f"{totals},99999.5,12,3")
    titles = ["Ad report", '"March 11, 2026 - March 13, 2026"', ""]
    (tmp_path / "log.csv").write_text(
        "\n".join([*titles, header, *lines[:5], "", ",,,,,,,,", *lines[5:]])
    )
    skipped = " ".join(assert_reads_as(tmp_path / "log.csv", rows)["skipped"])
    assert "1 totals row" in skipped
    assert "2 title row" in skipped


def test_spend_in_micros_takes_a_scale(csv):
    assert_reads_as(csv(amounts(lambda value: round(value * 1e6))(ROWS)), ROWS, revenue_scale=1e-6)


@pytest.mark.parametrize("breakdown", ["hours", "Placement", "Age", "Some new segment"])
def test_breakdown_rows_sum_to_the_day_and_count_each_creative_once(breakdown, csv):
    half = ROWS.assign(revenue=ROWS.revenue / 2)
    parts = [
        half.assign(date=half.date + f" {hour}:00")
        if breakdown == "hours"
        else half.assign(**{breakdown: word})
        for hour, word in (("09", "Feed"), ("17", "Stories"))
    ]
    assert_reads_as(csv(pd.concat(parts)), ROWS)


def test_timestamps_fall_on_the_configured_zones_day(csv):
    evening_before = (pd.to_datetime(ROWS.date) - pd.Timedelta(hours=5)).dt.strftime(
        "%Y-%m-%dT%H:%M:%SZ"
    )
    assert_reads_as(csv(ROWS.assign(date=evening_before)), ROWS, timezone="Asia/Shanghai")


def test_day_and_month_are_never_guessed(csv):
    rows = delivery_log(days=3, first=date(2026, 3, 1))
    path = csv(dated("{d:%d/%m/%Y}")(rows))
    assert "log.csv, line 2, column 'date'" in refusal(path)
    assert "input.date_order" in refusal(path)
    assert_reads_as(path, rows, date_order="dmy")


def test_an_unclear_decimal_mark_is_asked_for(csv):
    rows = ROWS.assign(revenue=1445.0, impressions=5)
    path = csv(rows.assign(revenue="1.445"), sep=";")
    assert "input.decimal" in refusal(path)
    assert_reads_as(path, rows, decimal=",")


@pytest.mark.parametrize(
    "rows",
    [
        ROWS.assign(date="2026-03-01 - 2026-03-07"),
        ROWS.rename(columns={"date": "Reporting starts"}).assign(
            **{"Reporting ends": "2026-03-31"}
        ),
        ROWS.replace({"date": {"2026-03-12": "2026-03-18", "2026-03-13": "2026-03-25"}}),
        ROWS.drop(columns="date"),
    ],
)
def test_rows_of_a_week_or_a_lifetime_are_refused(rows, csv):
    assert "Export by day" in refusal(csv(rows))


@pytest.mark.parametrize(
    ("column", "cell", "cure"),
    [
        ("photo_id", "1.20235E+17", "keep the column as text"),
        ("photo_id", "", "rows_without_photo"),
        ("photo_id", "x" * 20_000, "limit of 16,384"),
        ("revenue", "12 apples", "input.decimal"),
        ("date", "2026-13-45", "2026-03-01"),
    ],
    ids=["ruined id", "no photo", "long id", "not a number", "not a date"],
)
def test_a_bad_cell_is_named_by_file_line_and_column(column, cell, cure, csv):
    rows = ROWS.astype(object)
    rows.loc[7, column] = cell
    message = refusal(csv(rows))
    assert f"log.csv, line 9, column {column!r}" in message
    assert cure in message


def test_ids_that_a_workbook_rounded_are_refused(tmp_path):
    ROWS.assign(photo_id=1202350000000000123).to_excel(tmp_path / "log.xlsx", index=False)
    assert "digits are lost" in refusal(tmp_path / "log.xlsx")


def test_a_log_without_photos_says_where_to_take_them_from(csv):
    rows = ROWS.assign(
        **{"Ad name": "Spring | " + ROWS.photo_id + " | v2", "Video ID": ROWS.photo_id}
    )
    path = csv(rows.drop(columns="photo_id"))
    assert 'photo_id = "Video ID"' in refusal(path)
    assert 'column = "Ad name", pattern' in refusal(path)
    assert_reads_as(path, ROWS, columns={"photo_id": "Video ID"})
    assert_reads_as(path, ROWS, columns={"photo_id": {"column": "Ad name", "pattern": r"\| (p\d)"}})


@pytest.mark.parametrize(
    "rows",
    [
        ROWS.assign(currency=ROWS.account_id.map({"a0": "USD", "a1": "EUR"})),
        ROWS.assign(revenue=ROWS.account_id.map({"a0": "$", "a1": "£"}) + ROWS.revenue.astype(str)),
    ],
)
def test_mixed_currencies_are_refused(rows, csv):
    assert "mixes currencies" in refusal(csv(rows))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"date," + b"x" * (5 << 20), "limit of 4 MiB"),
        (",".join(map(str, range(3000))).encode(), "limit is 2,000"),
        (gzip.compress(ROWS.to_csv().encode())[:300], "damaged gzip"),
        (b"PAR1 and nothing else", "not whole Parquet"),
        (ROWS.to_csv(index=False).replace("k0x1x1", '"k0x1x1', 1).encode(), "unclosed quote"),
        (ROWS.to_csv(index=False).encode()[:-20], "cut short"),
        (b"", "no delivery rows"),
    ],
    ids=["line", "columns", "gzip", "parquet", "quote", "cut", "empty"],
)
def test_broken_and_oversized_files_are_refused_by_cause(content, cause, tmp_path):
    (tmp_path / "log.csv").write_bytes(content)
    assert cause in refusal(tmp_path / "log.csv")


def test_a_workbook_is_refused_by_its_unpacked_size(tmp_path, monkeypatch):
    ROWS.to_excel(tmp_path / "log.xlsx", index=False)
    read(tmp_path / "log.xlsx")
    monkeypatch.setattr("acq_tasks.ingest.formats.workbook.MAX_WORKBOOK_BYTES", 1000)
    assert "Export it as CSV" in refusal(tmp_path / "log.xlsx")


IDS = st.one_of(
    st.sampled_from(
        [
            "NA",
            "null",
            "007",
            "1202350000000000123",
            "Total Gym",
            "a:{b}",
            "x,y;z",
            'say "hi"',
            "O'Neil",
            "<b>",
        ]
    ),
    st.text("abc019é视_", min_size=1, max_size=8),
)


@pytest.mark.slow
@settings(max_examples=40)
@given(
    st.lists(IDS, min_size=4, max_size=4, unique=True),
    st.lists(st.sampled_from(list(CELLS)), max_size=1),
    st.sampled_from(list(HEADERS)[:-1]),
    st.sampled_from(list(FILES)),
    st.integers(0, 99),
)
def test_tables_survive_any_mix_of_forms(tmp_path_factory, ids, cells, headers, file, seed):
    rows = ROWS.assign(
        account_id=ROWS.account_id.map({"a0": ids[0], "a1": ids[1]}),
        photo_id=ROWS.photo_id.map({"p0": ids[2], "p1": ids[3]}),
    )
    written = rows.sample(frac=1, random_state=seed)
    for name in cells:
        written = CELLS[name](written)
    written = written.astype({"revenue": str}) if written.revenue.dtype == object else written
    if "sign" in "".join(cells):
        headers = "kuaishou"  # The others name a currency of their own.
    path = tmp_path_factory.mktemp("forms") / file
    FILES[file](written.set_axis(HEADERS[headers], axis=1), path)
    assert_reads_as(path, rows)


@pytest.mark.slow
def test_the_same_rows_in_another_order_and_form_give_the_same_quotas(acq):
    rows = delivery_log(days=8, photos=10)
    rows.to_parquet("clean.parquet")
    messy = CELLS["decimal comma"](CELLS["month names"](rows.sample(frac=1, random_state=1)))
    FILES["utf16.csv"](messy.set_axis(HEADERS["meta"], axis=1), "messy.csv")
    plans = []
    for name in ("clean.parquet", "messy.csv"):
        assert acq("run", "--input", name, "--home", f"{name}.home")["model"]["source"] == "new"
        plans.append(exported(acq, "pair", "--home", f"{name}.home"))
    pd.testing.assert_frame_equal(*plans, check_exact=True)
