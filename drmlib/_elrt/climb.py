"""A slow, sure way up to a saddle point, for when Newton's method and continuation lose it.

For fixed theta the dual is convex in the multipliers, so L(theta), its minimum over them, is easy
to find. The saddle point is the top of L, and this file climbs L with steps that always gain. A
penalty on the multipliers keeps L finite where theta cannot meet the constraints; it is relaxed
until Newton's method can finish.
"""

import math

import numpy as np

from drmlib._core.dual import Dual, Evaluation

_PENALTIES = (1e-2, 1e-5, 1e-8)
_MAX_STEPS = 60
_FLAT = 1e-6  # the gain below which a step is not worth taking


def climb(dual: Dual, theta: np.ndarray) -> np.ndarray:
    """Parameters close to the saddle point that lies uphill from theta."""
    count = len(dual.constraints)
    parameters = np.concatenate([np.zeros(count), theta])
    for penalty in _PENALTIES:
        point = _descend(dual, parameters, penalty)
        for _ in range(_MAX_STEPS):
            step = _uphill(point, count)
            if not point.gradient[count:] @ step[count:] > _FLAT:
                break
            trials = (_descend(dual, point.parameters + step / 3**k, penalty) for k in range(12))
            higher = next((trial for trial in trials if trial.value > point.value), None)
            if higher is None:
                break
            point = higher
        parameters = point.parameters
    return parameters


def _uphill(point: Evaluation, count: int) -> np.ndarray:
    """Newton's step for L, turned round in any direction in which L curves upwards."""
    hessian = point.hessian
    follow = -np.linalg.lstsq(hessian[:count, :count], hessian[:count, count:])[0]
    curvatures, axes = np.linalg.eigh(hessian[count:, count:] + hessian[count:, :count] @ follow)
    step = axes @ (point.gradient[count:] @ axes / np.maximum(np.abs(curvatures), 1e-6))
    step /= max(1, np.linalg.norm(step) / (1 + np.linalg.norm(point.parameters[count:])))
    return np.concatenate([follow @ step, step])


def _descend(dual: Dual, start: np.ndarray, penalty: float) -> Evaluation:
    """Minimise the penalised dual over the multipliers alone."""
    count = len(dual.constraints)
    is_multiplier = np.arange(len(start)) < count

    def at(parameters: np.ndarray) -> Evaluation:
        point, pull = dual.at(parameters), penalty * is_multiplier
        return point._replace(
            value=point.value + pull @ parameters**2 / 2,
            gradient=point.gradient + pull * parameters,
            hessian=point.hessian + np.diag(pull),
        )

    for shrink in (1, 0.9, 0.5, 0):  # with no multipliers, every weight is positive
        point = at(np.where(is_multiplier, shrink * start, start))
        if not math.isnan(point.value):
            break
    for _ in range(_MAX_STEPS):
        step = np.zeros(len(start))
        step[:count] = -np.linalg.lstsq(point.hessian[:count, :count], point.gradient[:count])[0]
        if -point.gradient @ step < _FLAT / 1000:
            break
        trials = (at(point.parameters + step / 2**k) for k in range(40))
        lower = next((trial for trial in trials if trial.value < point.value), None)
        if lower is None:
            break
        point = lower
    return point
