"""Print results as Markdown tables, ready for the docs."""

import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

Row = dict[str, Any]


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n{title}\n")
    print("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines), flush=True)


def spread(values: Iterable[float | None], form: str = ".3f") -> str:
    """Mean and standard deviation over seeds."""
    known = [value for value in values if value is not None]
    if not known:
        return "–"
    deviation = np.std(known, ddof=len(known) > 1)
    return f"{np.mean(known):{form}} ± {deviation:{form.lstrip('+')}}"


def resumed(folder: Path | None, name: str, measure: Callable[[], Any]) -> Any:
    """With a folder, keep each result there, so that a long benchmark can stop and go on."""
    if folder is None:
        return measure()
    path = folder / f"{name}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(measure()))
    return json.loads(path.read_text())
