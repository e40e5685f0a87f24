"""The models that ``acq evaluate`` compares. Imports no torch, so a wrong name fails at once."""

from acq_tasks.core.errors import InputError

#: New values for some of the ``ModelSettings``, by name
Changes = dict[str, str | float]

_VARIANTS = ("control", "mon", "sub", "smo")
#: The learned shape with no network: what a network has to beat to earn its place
SHAPE_ONLY = "shape-only"
#: The paper's prediction table, and three more rows, as changes to the settings.
MODELS: dict[str, Changes] = {
    "no-model": {"kind": "none"},
    SHAPE_ONLY: {"kind": "none"},
    "ziln": {"kind": "ziln"},
    "cread": {"kind": "cread"},
    **{f"{k}-{v}": {"kind": k, "variant": v} for k in ("dnn", "ubtm") for v in _VARIANTS},
    "paper": {"kind": "paper", "variant": "sub"},
}
_UBTM = MODELS["ubtm-sub"]
SWEEP: dict[str, Changes] = {
    **{f"leaves = {n}": _UBTM | {"leaves": n} for n in (8, 16, 32)},
    **{
        f"{name} = {value:g}": _UBTM | {name: value}
        for name, values in {
            "tree_weight": (0.2, 5.0),
            "uncertainty_weight": (0.0, 1.0),
            "regression_weight": (0.2, 5.0),
        }.items()
        for value in values
    },
}

#: ``model.kind``'s own names, for their default variants
_KINDS = {"ubtm": "ubtm-sub", "dnn": "dnn-sub", "none": "no-model"}


def model_names(given: list[str] | None) -> list[str]:
    names = [_KINDS.get(name, name) for words in given or MODELS for name in words.split(",")]
    for name in (name for name in names if name not in MODELS):
        raise InputError(f"{name!r} is not a model. Choose from {', '.join(MODELS)}.")
    return list(dict.fromkeys(names))
