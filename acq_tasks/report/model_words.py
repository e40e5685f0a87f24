"""The serving model and its checks, in plain words."""

from acq_tasks.model.records import NEGATIVE_CONTROL, Check
from acq_tasks.runs.summaries import ServingModel

#: By a check's stored name
_QUESTIONS = {
    NEGATIVE_CONTROL: "Can the log's count of creatives be trusted?",
    "shape no worse than the prior": "Are the log's own curves as good as general ones?",
    "finite": "Are the new model's predictions valid?",
    "calibrated": "Does it get the total revenue about right?",
    "no worse than the naive forecast": "Is it as good as recent averages?",
    "no worse than the incumbent": "Is it as good as the earlier model?",
}


def serving(model: ServingModel) -> str:
    if model.source == "no-model":
        return "Each photo's recent average, with no trained model"
    if model.source == "incumbent":
        return f"The model of {model.trained_for} ({model.model}), since no newer one did better"
    return f"A newly trained model ({model.model})"


def question(check: Check) -> str:
    return _QUESTIONS.get(check.name, check.name)


def answer(check: Check) -> str:
    return "Yes" if check.passed else "No"
