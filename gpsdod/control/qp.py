"""A small, dense quadratic programme, solved again each epoch from the last solution.

    minimise ½·(v − v₀)ᵀH(v − v₀)  subject to  A·v ≤ b

Goldfarb and Idnani's dual method: start at the free optimum v₀, and add violated constraints one
at a time, dropping any whose multiplier would turn negative. It is written out because importing
scipy.optimize would take half of the daemon's memory allowance.
"""

import numpy as np

_TOLERANCE = 1e-9


class QuadraticProgramme:
    def __init__(self, hessian: np.ndarray, constraints: np.ndarray) -> None:
        self._constraints = constraints
        self._directions = np.linalg.solve(hessian, constraints.T)
        self._gram = constraints @ self._directions
        self._active: list[int] = []

    def solve(self, free: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        excess = self._constraints @ free - bounds
        gram = self._gram
        tolerance = _TOLERANCE * float(np.abs(excess).max())
        active = self._active
        multipliers = np.linalg.solve(gram[np.ix_(active, active)], excess[active])
        while active and multipliers.min() < 0:
            del active[int(multipliers.argmin())]
            multipliers = np.linalg.solve(gram[np.ix_(active, active)], excess[active])
        for _ in range(4 * len(bounds)):
            violation = excess - gram[:, active] @ multipliers
            violation[active] = 0
            worst = int(violation.argmax())
            if violation[worst] <= tolerance:
                break
            added = self._add(worst, float(violation[worst]), multipliers)
            if added is None:
                self._active = []
                return free  # infeasible: the caller clamps
            multipliers = added
        return np.asarray(free - self._directions[:, active] @ multipliers)

    def _add(self, row: int, violation: float, multipliers: np.ndarray) -> np.ndarray | None:
        gram, active = self._gram, self._active
        own = 0.0
        while True:
            shift = np.linalg.solve(gram[np.ix_(active, active)], gram[active, row])
            rate = gram[row, row] - gram[row, active] @ shift
            full = violation / rate if rate > _TOLERANCE * gram[row, row] else np.inf
            room = [m / s if s > 0 else np.inf for m, s in zip(multipliers, shift, strict=True)]
            step = min([full, *room])
            if step == np.inf:
                return None
            multipliers = multipliers - step * shift
            own += step
            if step == full:
                active.append(row)
                return np.append(multipliers, own)
            violation -= step * rate
            blocking = room.index(step)
            del active[blocking]
            multipliers = np.delete(multipliers, blocking)
