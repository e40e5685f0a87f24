"""The result of one expectation. Imports no Great Expectations, so that pages can read it."""

from typing import Literal

from acq_tasks.core.records import Record


class Result(Record):
    suite: str
    name: str
    column: str
    status: Literal["pass", "warn", "fail"]
    advice: str
    samples: list[str]

    def message(self) -> str:
        rows = "".join(f"\n    {sample}" for sample in self.samples)
        return f"Expected that {self.name} (column {self.column}). {self.advice}{rows}"
