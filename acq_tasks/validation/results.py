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
    finding: str = ""  #: What was found instead, in words

    def message(self) -> str:
        rows = "".join(f"\n    {sample}" for sample in self.samples)
        if self.finding:
            return f"{self.finding} Expected that {self.name}. {self.advice}{rows}"
        return f"Expected that {self.name} (column {self.column}). {self.advice}{rows}"
