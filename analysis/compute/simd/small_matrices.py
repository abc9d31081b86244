"""The eigenvalues of very many small matrices, eight at a time. LAPACK spends longer on the call than on the work."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.vectors import BYTES, load, root, splat, store
from synchroscope.analysis.compute.threads import kernel

_LANES = BYTES // 8
_SWEEPS, _LARGEST = 5, 6  # Jacobi's method doubles its digits with each sweep.


@kernel
def _jacobi(matrices: Array) -> Array:
    count, n, _ = matrices.shape
    out, a = np.empty((count, n)), np.empty((n, n, _LANES))
    for first in range(0, count, _LANES):
        for lane in range(_LANES):
            for i in range(n):
                for j in range(n):
                    a[i, j, lane] = matrices[min(first + lane, count - 1), i, j]
        for _sweep in range(_SWEEPS):
            for p in range(n):
                for q in range(p + 1, n):
                    pp, pq, qq = (p * n + p) * _LANES, (p * n + q) * _LANES, (q * n + q) * _LANES
                    off, half = load(a, pq), (load(a, qq) - load(a, pp)) * splat(0.5)
                    size = root(half * half)
                    sign = (half + splat(1e-100)) / (size + splat(1e-100))
                    tangent = sign * off / (size + root(half * half + off * off) + splat(1e-100))
                    cosine = splat(1.0) / root(splat(1.0) + tangent * tangent)
                    store(a, pp, load(a, pp) - tangent * off)
                    store(a, qq, load(a, qq) + tangent * off)
                    store(a, pq, splat(0.0))
                    for k in range(n):
                        if k != p and k != q:  # Only the upper triangle is kept.
                            kp, kq = (min(k, p) * n + max(k, p)) * _LANES, (min(k, q) * n + max(k, q)) * _LANES
                            x, y = load(a, kp), load(a, kq)
                            store(a, kp, cosine * (x - tangent * y))
                            store(a, kq, cosine * (y + tangent * x))
        for lane in range(min(_LANES, count - first)):
            for i in range(n):
                out[first + lane, i] = a[i, i, lane]
    return out


def eigenvalues(matrices: Array) -> Array:
    """Find the eigenvalues (…, n) of symmetric (…, n, n), in no order."""
    n = matrices.shape[-1]
    if n > _LARGEST:
        return np.linalg.eigvalsh(matrices)
    return _jacobi(np.ascontiguousarray(matrices, np.float32).reshape(-1, n, n)).reshape(matrices.shape[:-1])
