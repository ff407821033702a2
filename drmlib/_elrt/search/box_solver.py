"""The least R_n in a box of null values for two quantiles, solved or predicted.

A box is a hypothesis of the same form as a pair of tied null values, so `profile` solves it. Where
two of its sides bind, the least R_n is that of the cell at their corner, which can be predicted.
"""

from collections.abc import Sequence

from drmlib._core.model import Model
from drmlib._core.pooled import Quantile
from drmlib._elrt.profile import Bracket, Profile, profile
from drmlib._elrt.search.predict import Anchor, Cell, Prediction


class BoxSolver:
    """Solves boxes, and keeps the solutions as anchors."""

    def __init__(self, model: Model, first: Quantile, second: Quantile, caution: float) -> None:
        self._model, self._caution = model, caution
        # In one group, the higher quantile needs the higher cut.
        self._rise = second.tau - first.tau if first.group == second.group else None
        self._anchors: list[Anchor] = []

    def predict(self, cell: Cell) -> Prediction | None:
        """R_n in a cell by the nearest anchor, if one reaches it."""
        anchor = self._nearest(cell)
        return anchor.predict(cell) if anchor else None

    def solve(self, box: Sequence[Bracket], corner: Cell | None, ceiling: float) -> Profile:
        """The box's `profile`, starting from the corner that is expected to bind, if any is."""
        nearest = self._nearest(corner) if corner else None
        guess = (corner, nearest.guess(corner)) if corner and nearest else None
        result = profile(self._model, box, guess=guess, ceiling=ceiling)
        if result.saddle is not None and len(result.binding) == 2:
            anchor = Anchor(self._model, result.saddle, self._caution)
            nearest = self._nearest(anchor.cell)
            if nearest:
                nearest.audit(anchor)
            self._anchors.append(anchor)
        return result

    def _nearest(self, cell: Cell) -> Anchor | None:
        if self._rise is not None and (cell[1] - cell[0]) * self._rise <= 0:
            return None
        if not self._anchors or min(cell) == 0 or max(cell) == len(self._model.pooled.values):
            return None
        return min(self._anchors, key=lambda anchor: anchor.distance(cell))
