"""Finding where traffic is densest, in memory that grows with the map and not with the trace."""

import numpy as np

SIGMA_M = 100.0
"""The width of the Gaussian that smooths the positions: half of the default radio range."""

_CELL_M = 10.0
_MERGE_CELLS = 200_000
_STARTS = 12
_MAX_SHIFTS = 500


class Density:
    """Positions gathered into small cells. Each keeps its centre of mass, so the grid leaves no mark."""

    def __init__(self) -> None:
        self._parts: list[np.ndarray] = []
        self._merged_cells = 0

    @property
    def empty(self) -> bool:
        return not self._parts

    def add(self, x_m: np.ndarray, y_m: np.ndarray) -> None:
        # Sums of whole centimetres are exact, so they do not depend on how the file was split into blocks.
        points = np.stack([np.rint(x_m * 100), np.rint(y_m * 100), np.ones(len(x_m))])
        self._parts.append(_gathered(points, _CELL_M))
        if sum(part.shape[1] for part in self._parts) > 2 * self._merged_cells + _MERGE_CELLS:
            self._merge()

    def peak_m(self) -> tuple[float, float]:
        """The highest point of the smoothed density, by mean shift from the fullest parts of the map."""
        cells = self._merge()
        points, weights = cells[:2] / cells[2] / 100, cells[2]
        coarse = _gathered(cells, 2 * SIGMA_M)
        fullest = coarse[:, np.argsort(-coarse[2], kind="stable")[: 4 * _STARTS]]
        starts = list((fullest[:2] / fullest[2] / 100).T)
        starts.sort(key=lambda start: -_pull(points, weights, start).sum())
        peaks = [_climb(points, weights, start) for start in starts[:_STARTS]]
        return max(peaks, key=lambda peak: peak[0])[1]

    def _merge(self) -> np.ndarray:
        cells = _gathered(np.concatenate(self._parts, axis=1), _CELL_M)
        self._parts, self._merged_cells = [cells], cells.shape[1]
        return cells


def _gathered(sums: np.ndarray, cell_m: float) -> np.ndarray:
    """Add up the columns (Σx, Σy, count) whose centres share a cell."""
    column, row = (sums[:2] / sums[2] // (cell_m * 100)).astype(np.int64)
    _, cell = np.unique((column << 32) + row, return_inverse=True)
    return np.stack([np.bincount(cell, values) for values in sums])


def _pull(points: np.ndarray, weights: np.ndarray, at: np.ndarray) -> np.ndarray:
    return weights * np.exp(-((points - at[:, None]) ** 2).sum(axis=0) / (2 * SIGMA_M**2))


def _climb(points: np.ndarray, weights: np.ndarray, at: np.ndarray) -> tuple[float, tuple[float, float]]:
    near = np.abs(points - at[:, None]).max(axis=0) < 15 * SIGMA_M
    points, weights = points[:, near], weights[near]
    for _ in range(_MAX_SHIFTS):
        pull = _pull(points, weights, at)
        before, at = at, (points * pull).sum(axis=1) / pull.sum()
        if np.abs(at - before).max() < 0.001:
            break
    return float(_pull(points, weights, at).sum()), (float(at[0]), float(at[1]))
