"""Channels that are sums of others, as under the average reference or after interpolation.

Their influences can be shared out among them in many ways that fit equally well. The sparsest way is reported.
"""

import numpy as np

from synchroscope.analysis.arrays import Array

_NEGLIGIBLE = 1e-5  # of a channel's variance; rounding in a file leaves less
_STEPS = 8


def dependencies(data: Array) -> Array:
    """(channel, dependency): orthonormal sums that vanish, in (time, channel, trial) of unit variance."""
    rows = data.swapaxes(0, 1).reshape(data.shape[1], -1)
    variances, sums = np.linalg.eigh(rows @ rows.T / rows.shape[1])
    return np.asarray(sums[:, variances < _NEGLIGIBLE])


def sparsest(values: Array, free: Array, counted: Array) -> Array:
    """`values` (…, channel) plus whatever sum of the columns of `free` makes the `counted` ones smallest in size.

    That is a least-absolute-deviations fit, by reweighted least squares.
    """
    sparse, floor = values, 0.02 * np.abs(values).max(axis=-1, keepdims=True) + 1e-30
    for _ in range(_STEPS):
        weighted = (floor / (np.abs(sparse) + floor) * (counted + 1e-6))[..., None, :] * free.T
        sparse = values - (free @ np.linalg.solve(weighted @ free, weighted @ values[..., None]))[..., 0]
    return np.asarray(sparse)
