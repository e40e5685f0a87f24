"""``UBTMRegressor``: the paper's network as a scikit-learn estimator."""

from decimal import Decimal
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from pydantic import ValidationError
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.preprocessing import QuantileTransformer
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from acq_tasks.configuration.settings import ModelSettings
from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.core.curves import KNOTS
from acq_tasks.model.encoder import Encoder, Inputs
from acq_tasks.model.networks.backbone import Batch
from acq_tasks.model.networks.factory import as_batch, build_network, draw_blueprint, infer
from acq_tasks.model.networks.training import train

_MAX_QUANTILES = 200
_MAX_NORMAL_SCORE = 3.0
_MIN_LABEL_ROWS = 5


class UBTMRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """The Unbalanced Binary Tree Model, for a target that is mostly zero and has a long tail.

    A small network feeds two heads. One predicts the mean, under a Tweedie loss. The other is a
    tree of classifiers, whose root parts zero from positive and whose other nodes part the positive
    values into ``leaves`` bins of equal size.

    Numbers need no scaling, and may be NaN. A DataFrame's text and categorical columns are
    embedded.

    Args:
        leaves: The number of bins for the positive values.
        max_epochs: Training ends sooner once the validation loss stops falling.
        learning_rate: For AdamW.
        validation_fraction: The share of the rows that is set aside to stop training.
        random_state: Seeds the split, the first weights and the batches.
    """

    def __init__(
        self,
        *,
        leaves: int = 16,
        max_epochs: int = 30,
        learning_rate: float = 0.003,
        validation_fraction: float = 0.2,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.leaves = leaves
        self.max_epochs = max_epochs
        self.learning_rate = learning_rate
        self.validation_fraction = validation_fraction
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.target_tags.positive_only = True
        return tags

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model. ``y`` must not be negative, and must be positive somewhere."""
        numbers, labels = self._columns(X, y, fitting=True)
        target = column_or_1d(check_array(y, ensure_2d=False, dtype=np.float64), warn=True)
        check_consistent_length(numbers, target)
        if (target < 0).any() or not target.any():
            raise ValueError("y must be zero or positive, and positive in at least 1 sample.")
        rng = check_random_state(self.random_state)
        settings = self._settings(int(rng.randint(2**31)))
        self.unit_ = float(target.mean())
        self.scaler_ = QuantileTransformer(
            n_quantiles=min(_MAX_QUANTILES, len(target)),
            output_distribution="normal",
            random_state=settings.seed,
        ).fit(numbers)
        counts = (cells.value_counts() for cells in labels)
        self.labels_ = [sorted(each.index[each >= _MIN_LABEL_ROWS]) for each in counts]

        rows = self._batch(numbers, labels, target / self.unit_)
        training, holdout = (
            Batch(*(each[part] for each in rows)) for part in self._split(target, rng)
        )
        vocabulary = {str(at): known for at, known in enumerate(self.labels_)}
        encoder = Encoder({"revenue": self.unit_}, [], [], vocabulary)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(settings.seed)
            network = build_network(draw_blueprint(settings, encoder, training, len(target)))
            self.n_iter_ = train(network, training, holdout, settings).epochs
        self.network_ = network
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the expected value of ``y``."""
        return self._forecast(X)[:, 0] * self.unit_

    def predict_nonzero(self, X: Any) -> Floats:
        """Predict the probability that ``y`` is positive."""
        return np.exp(-np.logaddexp(0, -self._forecast(X)[:, 1]))

    def _forecast(self, X: Any) -> Floats:
        check_is_fitted(self, "network_")

        def mean_and_logit(rows: Batch) -> torch.Tensor:
            forecast = self.network_.forecast(rows)
            assert forecast.positive_logit is not None
            return torch.stack([forecast.mean, forecast.positive_logit], 1)

        return infer(mean_and_logit, self._batch(*self._columns(X))).astype(np.float64)

    def _settings(self, seed: int) -> ModelSettings:
        if not 0 < self.validation_fraction < 1:
            raise ValueError("validation_fraction must be between 0 and 1.")
        given = {name: getattr(self, name) for name in ("leaves", "max_epochs", "learning_rate")}
        try:
            return ModelSettings(**given, seed=seed)
        except ValidationError as error:
            problem = error.errors()[0]
            raise ValueError(f"{problem['loc'][0]}: {problem['msg']}.") from None

    def _columns(
        self, X: Any, y: Any = "no_validation", fitting: bool = False
    ) -> tuple[Floats, list["pd.Series[str]"]]:
        """Return the numbers as a matrix, and each column of labels as text."""
        table = X if isinstance(X, pd.DataFrame) else self._numbers(X)
        validate_data(self, table, y, reset=fitting, skip_check_array=True)
        if isinstance(table, pd.DataFrame):
            table = _with_decimals_as_floats(table)
        if fitting:
            kinds = table.dtypes if isinstance(table, pd.DataFrame) else ()
            self.label_columns_ = [
                at for at, kind in enumerate(kinds) if not pd.api.types.is_numeric_dtype(kind)
            ]
        if not self.label_columns_:
            return self._numbers(table), []
        frame = pd.DataFrame(table).set_axis(range(self.n_features_in_), axis=1)
        labels = [frame.pop(at).astype(object).map(str) for at in self.label_columns_]
        # The scaler needs a column, even where all of the table's are labels.
        return self._numbers(frame if frame.shape[1] else np.zeros((len(frame), 1))), labels

    def _numbers(self, X: Any) -> Floats:
        options = {"dtype": np.float64, "ensure_all_finite": "allow-nan", "input_name": "X"}
        return np.asarray(check_array(X, estimator=self, **options))

    def _batch(
        self, numbers: Floats, labels: list["pd.Series[str]"], target: Floats | None = None
    ) -> Batch:
        """Build a batch in which every quota is 1, so that the network predicts only a level."""
        scores = np.asarray(self.scaler_.transform(numbers))
        scores = np.nan_to_num(scores).clip(-_MAX_NORMAL_SCORE, _MAX_NORMAL_SCORE)
        codes = np.zeros((len(numbers), len(labels)), np.int64)
        for at, (cells, known) in enumerate(zip(labels, self.labels_, strict=True)):
            codes[:, at] = pd.Index(known).get_indexer(pd.Index(cells)) + 1
        ones = np.ones(len(numbers))
        inputs = Inputs(np.hstack([scores, np.isnan(numbers)]), codes, ones, ones)
        terms = np.ones((len(numbers), len(KNOTS)))
        return as_batch(inputs, terms, ones, target, ones)

    def _split(self, target: Floats, rng: np.random.RandomState) -> tuple[Ints, Ints]:
        """Split the rows for training and validation, stratified by whether the target is 0."""
        order = rng.permutation(len(target))
        order = order[np.argsort(target[order] == 0, kind="stable")]
        taken = np.floor(np.arange(len(order) + 1) * self.validation_fraction)
        is_aside = np.diff(taken) > 0
        return order[~is_aside], order[is_aside] if is_aside.any() else order


def _with_decimals_as_floats(table: pd.DataFrame) -> pd.DataFrame:
    """Convert the columns of Decimals, in which database drivers give numbers. Categories stay."""
    converted = table.copy(deep=False)
    for at, (_, cells) in enumerate(table.items()):
        kinds = set(map(type, cells.dropna())) if cells.dtype.kind == "O" else set()
        if Decimal in kinds <= {Decimal, int, float} and cells.dtype != "category":
            converted.isetitem(at, cells.astype(object).to_numpy(float, na_value=np.nan))
    return converted
