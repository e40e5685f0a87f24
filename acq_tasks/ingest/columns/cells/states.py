"""Cells that say what state a row is in: its ad's status, and a loader's marks."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Mask
from acq_tasks.ingest.columns.cells.dates import parse_moment, possible_orders
from acq_tasks.ingest.columns.cells.ids import as_text
from acq_tasks.ingest.columns.headers import normal
from acq_tasks.ingest.formats.table import distinct

#: A loader stamps each row as it goes, so the rows of one sync can be this far apart.
ONE_SYNC_SECONDS = 600

_OFF = re.compile(
    r"(ad(set|group)?|campaign)?(off|false|no|0|notdelivering|(recently)?completed|ended|stopped)"
    r"|.*(paus|inactiv|inativ|de?sa[ct]+ivad|disable|remov|delet|archiv|arquiv|eliminad|exclu[ií]d|reject|disapprov"
    r"|暂停|暫停|删除|刪除|关闭|關閉|未投放|未刊登|停用|비활성|꺼짐|삭제|중단).*"
)
#: "Learning", "in review" and "limited" ads still take their place.
_LIVE = re.compile(
    r"(ad(set|group)?|campaign)?(status)?(on|true|yes|1|live|ok|"
    r"|(activ|ativ|aktiv|actif|enabl|running|serving|deliver|eligible|approved|learning|limited|inreview"
    r"|underreview|pending|scheduled|inprocess|processing|preapproved|withissues|aprendiza|актив"
    r"|投放中|刊登中|进行中|進行中|启用|啟用|有效|学习|學習|审核中|アクティブ|配信中|활동|활성|게재중).*)"
)
#: These say off or on of anything, so they alone do not show that a column is a status.
_FLAGS = ("true", "false", "yes", "no", "on", "off", "0", "1")


def is_off(cells: pa.Array, also_off: Sequence[str]) -> Mask:
    texts, index = distinct(as_text(cells))
    named = set(map(normal, also_off))
    offs = [word in named or bool(_OFF.fullmatch(word)) for word in map(normal, texts)]
    return np.asarray(np.array(offs)[index])


def unknown_statuses(texts: Sequence[str]) -> list[str]:
    """List the texts that are known to mean neither off nor live."""
    return [t for t in texts if not (_OFF.fullmatch(normal(t)) or _LIVE.fullmatch(normal(t)))]


def plainly_off(labels: Sequence[str]) -> list[str]:
    """List the labels that mean off, if all are statuses and some mean live."""
    off = [label for label in labels if _OFF.fullmatch(normal(label))]
    is_unclear = unknown_statuses(labels) or any(normal(label) in _FLAGS for label in labels)
    return [] if is_unclear or len(off) == len(labels) else off


def is_set(cells: pa.Array) -> Mask:
    """Mark the cells that hold a true flag, or the time at which something happened."""
    texts, index = distinct(as_text(cells))
    unset = ("", "false", "f", "0", "no", "null", "none", "nan", "nat")
    return np.asarray(np.array([normal(text) not in unset for text in texts])[index])


def sync_seconds(cells: pa.Array, order: str | None) -> Floats:
    """Parse timestamps as seconds since the epoch. Numbered loads count as an hour apart."""
    texts, index = distinct(as_text(cells))
    if not order and len(orders := possible_orders(texts)) == 1:
        order = orders[0]
    seconds = [
        moment.timestamp()
        if (moment := parse_moment(text, order))
        else 3600 * float(text if text.isdecimal() else "nan")
        for text in texts
    ]
    return np.asarray(np.array(seconds)[index])
