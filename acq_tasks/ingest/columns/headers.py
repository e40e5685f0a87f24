"""The headers that ad platforms' exports use, by canonical column, most trusted first."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_ALIASES = {
    "date": "date, day, stat_date, stat_time_day, by day, 日期, dt, ds, p_date, report_date, "
    "stat_time_hour, timestamp, datetime, 时间, reporting starts, date_start",
    "account_id": "account_id, advertiser_id, customer_id, ad account id, 账户ID, 广告主ID, "
    "account name, advertiser name, account",
    "campaign_id": "campaign_id, 广告计划ID, campaign name, campaign",
    "unit_id": "unit_id, ad set id, adgroup_id, 广告组ID, ad set name, ad group name, ad group",
    "photo_id": "photo_id, 视频id",
    "creative_id": "creative_id, ad_id, 广告创意ID, ad name",
    "creatives": "creatives",
    "revenue": "revenue, charge, 花费, amount spent, spend, cost, total cost, cost_micros",
    "target_revenue": "target_revenue",
    "conversions": "conversions, conversion_num, 转化数, conversion, results",
    "impressions": "impressions, aclick, 素材曝光数, impr, impression",
    "product_name": "product_name",
    "first_industry": "first_industry, first_industry_name",
    "second_industry": "second_industry, second_industry_name",
    "currency": "currency, currency code, account currency, 币种",
    "campaign_budget": "campaign_budget, campaign daily budget, daily_budget, day_budget, 日预算",
    "unit_budget": "unit_budget, ad set budget, ad set daily budget, ad group budget",
    "campaign_budget_type": "campaign budget type",
    "unit_budget_type": "ad set budget type, ad group budget type",
    "period_end": "reporting ends, date_stop",
}

#: Columns that cut one creative's day into several rows.
BREAKDOWN = re.compile(
    r"(stat(time)?)?hour(ofday)?|time|timeofday.*|hourly.*|placement|platform(position)?|"
    r"publisherplatform|(impression)?device(platform|type)?|age(range|group)?|gender|"
    r"country(code)?|region|province|city|network.*|adscene|小时|时段|广告位|资源位|年龄|性别|地域"
)

#: Columns that say when or in what state a row was exported, so they tell no two rows apart.
VOLATILE = re.compile(r"status|delivery|ranking|updat|export|load|ingest|sync|unnamed|^$")

#: Headers of a date column that starts a period, which ``period_end`` ends.
PERIOD_START = ("reportingstarts", "datestart")


def normal(header: str) -> str:
    """A header without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


ALIASES = {name: [normal(alias) for alias in text.split(", ")] for name, text in _ALIASES.items()}


def bare(header: str) -> str:
    """Like ``normal``, also without a unit in brackets or a group in front: ``metrics.spend``."""
    text = unicodedata.normalize("NFKC", header).strip()
    text = re.sub(r"^(metrics|dimensions|segments)\.", "", text)
    return normal(
        re.sub(r"[(\[].{1,12}[)\]]$|(?<=[ _])(usd|eur|gbp|cny|aud)$", "", text, flags=re.I)
    )


def positions(headers: Sequence[str], aliases: Iterable[str]) -> list[int]:
    """Where the first alias that is present stands. More than one place means doubt."""
    forms = [[form(header) for header in headers] for form in (normal, bare)]
    for alias in aliases:
        for spelled in forms:
            if alias in spelled:
                return [at for at, header in enumerate(spelled) if header == alias]
    return []
