"""Let another signal speak for revenue, as far as revenue agrees with it.

The signal's log shape may differ from revenue's by a tilt and a bend. Part of that is common to
the platform, and is subtracted. Part differs between industries, and caps the signal's weight.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from acq_tasks.core.arrays import Floats, Ints
from acq_tasks.model.shape.evidence import Evidence
from acq_tasks.model.shape.family import LOG_KNOTS

_POSITION = LOG_KNOTS - np.log(8)
#: (K, 2) a change of elasticity at 8 creatives, and of how fast it falls
_BASIS = np.column_stack([_POSITION, _POSITION**2 / 4])
#: Standard deviations that each of the two parts may have, with their prior chances
_SPREADS = {0.0: 0.7, 0.05: 0.1, 0.15: 0.1, 0.4: 0.1}


@dataclass(frozen=True)
class Gap:
    bias: Floats  #: (K,) the signal's log shape, less revenue's
    doubt: float  #: The variance of an industry's elasticity that this leaves unexplained

    def trust(self, signal: Evidence, industry: Ints) -> Floats:
        """(G,) the share of the signal's weight that may count."""
        return np.asarray(
            1 / (1 + self.doubt * np.bincount(industry, signal.information))[industry]
        )


def gap(signal: Evidence, revenue: Evidence, shapes: Floats, industry: Ints) -> Gap:
    """``shapes`` (G, K) are the log shapes believed so far; ``industry`` (G,) joins the groups."""
    (own, own_noise), (wanted, noise) = (
        _tilts(each, shapes, industry) for each in (signal, revenue)
    )
    gaps, each = own - wanted, np.eye(2)
    weights, biases, doubts = [], [], []
    for common, varying in product(_SPREADS, repeat=2):
        precisions = np.linalg.inv(own_noise + noise + varying**2 * each)
        pulls = (precisions @ gaps[..., None])[..., 0]
        widening = each + common**2 * precisions.sum(0)
        covariance = common**2 * np.linalg.inv(widening)
        bias = covariance @ pulls.sum(0)
        fit = bias @ pulls.sum(0) - (pulls * gaps).sum()
        room = np.linalg.slogdet(precisions)[1].sum() - np.linalg.slogdet(widening)[1]
        weights.append(np.log(_SPREADS[common] * _SPREADS[varying]) + (fit + room) / 2)
        biases.append(bias)
        doubts.append(varying**2 + covariance[0, 0])
    chances = np.exp(np.array(weights) - max(weights))
    bias, doubt = (np.average(values, 0, chances) for values in (biases, doubts))
    return Gap(_BASIS @ bias, float(doubt))


def _tilts(evidence: Evidence, shapes: Floats, industry: Ints) -> tuple[Floats, Floats]:
    """Each industry's best tilt and bend away from ``shapes`` (I, 2), and their covariance."""
    members = np.eye(industry.max() + 1)[:, industry]
    pull = members @ (evidence.pull - (evidence.precision @ shapes[..., None])[..., 0]) @ _BASIS
    precision = np.einsum("ig,gab->iab", members, _BASIS.T @ evidence.precision @ _BASIS)
    covariance = np.linalg.inv(precision + 1e-3 * np.eye(2))
    return (covariance @ pull[..., None])[..., 0], covariance
