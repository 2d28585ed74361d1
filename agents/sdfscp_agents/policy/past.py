"""The features that the guided policy takes directly from a firm's history of receipts, without the forecaster.

From these it can learn what the forecaster cannot know from one firm, such as how often a silent firm is paid again.
Saved weights depend on every line here: a change takes a new agent format.
"""

import numpy as np

from sdfscp_gym.common.arrays import Floats, Floats32
from sdfscp_gym.model.scales import contrast

_LATEST_WEEKS = (1, 4, 13, 26)
# The earliest weeks of a year's history are those that are about to come round again.
_YEAR_AGO_WEEKS = (4, 13)
_YEAR = 52
_QUARTER = 13
#: A feature for each window above, and the seven others in `past_features`.
PAST_FEATURES = len(_LATEST_WEEKS) + len(_YEAR_AGO_WEEKS) + 7


def past_features(pasts: Floats32) -> Floats:
    """Return (row, feature) for histories given as (row, periods back). Rows without a history keep features of 0."""
    year = pasts[:, :_YEAR].astype(np.float64)
    mean = year.mean(axis=1)
    has_receipt = year > 0
    weeks_since_receipt = np.where(has_receipt.any(axis=1), has_receipt.argmax(axis=1), year.shape[1])
    mean_gap = year.shape[1] / np.maximum(has_receipt.sum(axis=1), 1)
    features = [
        np.ones(len(year)),  # marks that there is a history
        *(2 * contrast(year[:, :weeks].mean(axis=1), mean) for weeks in _LATEST_WEEKS),
        *(2 * contrast(year[:, -weeks:].mean(axis=1), mean) for weeks in _YEAR_AGO_WEEKS),
        2 * has_receipt.mean(axis=1) - 1,
        2 * has_receipt[:, :_QUARTER].mean(axis=1) - 1,
        contrast(weeks_since_receipt, 8.0),
        contrast(weeks_since_receipt, mean_gap),
        2 * contrast(year.max(axis=1), 8 * mean),
        2 * contrast(year.std(axis=1), mean),
    ]
    return np.column_stack(features)
