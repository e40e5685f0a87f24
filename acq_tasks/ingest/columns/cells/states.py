"""Cells that say what state a row is in: its ad's status, and a loader's marks."""

import re

import numpy as np
import pyarrow as pa

from acq_tasks.core.arrays import Floats, Mask
from acq_tasks.ingest.columns.cells.dates import parse_moment
from acq_tasks.ingest.columns.cells.ids import as_text
from acq_tasks.ingest.columns.headers import normal
from acq_tasks.ingest.formats.table import distinct

#: Anything else counts as live: "learning", "in review" and "limited" ads still take their place.
_OFF = re.compile(
    r"(ad(set|group)?|campaign)?(off|false|no|0|notdelivering|(recently)?completed|ended|stopped)"
    r"|.*(paus|inactiv|inativ|de?sa[ct]+ivad|disable|remov|delet|archiv|arquiv|eliminad|exclu[ií]d|reject|disapprov"
    r"|暂停|暫停|删除|刪除|关闭|關閉|未投放|未刊登|停用|비활성|꺼짐|삭제|중단).*"
)


def is_off(cells: pa.Array) -> Mask:
    texts, index = distinct(as_text(cells))
    return np.asarray(np.array([bool(_OFF.fullmatch(normal(text))) for text in texts])[index])


def is_set(cells: pa.Array) -> Mask:
    """Mark the cells that hold a true flag, or the time at which something happened."""
    texts, index = distinct(as_text(cells))
    unset = ("", "false", "f", "0", "no", "null", "none", "nan", "nat")
    return np.asarray(np.array([normal(text) not in unset for text in texts])[index])


def sync_seconds(cells: pa.Array) -> Floats:
    """Parse timestamps as seconds since the epoch, with NaN where a cell is no time."""
    texts, index = distinct(as_text(cells))
    moments = (parse_moment(text, None) for text in texts)
    return np.asarray(
        np.array([moment.timestamp() if moment else np.nan for moment in moments])[index]
    )
