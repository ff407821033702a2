"""Check that a Hessian has the shape of a saddle, and find coordinates in standard errors.

Cholesky factors do both. Unlike eigenvalues, they are as accurate for a group of ten beside one of
a billion as for two of the same size.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri


def whitening(hessian: np.ndarray, count: int) -> np.ndarray | None:
    """A matrix V for which V' H V is diagonal, with 1 `count` times and then -1.

    There is one only if H has `count` positive eigenvalues and the rest are negative.
    """
    # Taking theta first gives the shortest steps, but D need not be concave in theta in a tail.
    # It is always convex in the multipliers.
    backwards = _by_blocks(hessian[::-1, ::-1], len(hessian) - count)
    return _by_blocks(-hessian, count) if backwards is None else backwards[::-1, ::-1].copy()


def _by_blocks(matrix: np.ndarray, size: int) -> np.ndarray | None:
    """Whiten a leading block that is negative definite, and then the positive rest."""
    leading = _inverse_root(-matrix[:size, :size])
    if leading is None:
        return None
    border = leading.T @ matrix[:size, size:]
    rest = _inverse_root(matrix[size:, size:] + border.T @ border)
    if rest is None:
        return None
    whiten = np.zeros(matrix.shape)
    whiten[:size, :size], whiten[size:, size:] = leading, rest
    whiten[:size, size:] = leading @ (border @ rest)
    return whiten


def _inverse_root(matrix: np.ndarray) -> np.ndarray | None:
    """The inverse of the Cholesky factor, if the matrix is positive definite."""
    if not matrix.size:
        return matrix
    factor, failed = dpotrf(matrix)
    return None if failed else dtrtri(factor)[0]
