"""How fast the loop is: wide after a start or a surprise, and narrowing in the calm since."""

from gpsdod.model.clamp import clamp

_NARROWING = 0.25  # the time constant grows as this share of the time since the last surprise
_SHORTEST_EPOCHS = 4
_MOST_CAUTION = 8
_WIDENING_SIGMAS = 5.0  # a time error beyond this, of the reference's, is removed sooner
_WIDEST_EPOCHS = 64  # the time since a surprise that such an error stands for, at least
_ISOLATED = 4.0  # crossovers of calm before it; surprises in quick succession are noise
_WARMED_UP_S = 600.0
_SETTLED_S = 43_200.0


class Pace:
    def __init__(self, interval_s: float) -> None:
        self.crossover_s = 0.0
        self.warmed_up = False  # it has been calm for long, so the oven has settled
        self.calm_s = 0.0  # since the last surprise
        self.narrowed_s = 0.0  # since the loop was last widened
        self.settling_s = 0.0  # since a start, or a run of surprises
        self.surprises = 0  # since the start
        self.caution = (
            1  # how many times slower to steer: behind a slow filter, it surprises itself
        )
        self._interval_s = interval_s

    @property
    def time_constant_s(self) -> float:
        shortest_s = _SHORTEST_EPOCHS * self.caution * self._interval_s
        if self.crossover_s < shortest_s:
            return shortest_s
        return clamp(_NARROWING * self.narrowed_s, shortest_s, self.crossover_s)

    @property
    def settling(self) -> bool:
        return self.narrowed_s < self.crossover_s

    @property
    def isolated(self) -> bool:
        """A surprise now would be an event, rather than one of a run."""
        return self.calm_s > _ISOLATED * min(self.crossover_s, _WARMED_UP_S)

    def calm(self) -> float:
        """One epoch of it. Returns the share of the drift's square that is new doubt about it: an
        oven that is settling changes its drift in about the time that it has been on."""
        interval_s = self._interval_s
        self.calm_s += interval_s
        self.narrowed_s += interval_s
        self.settling_s += interval_s
        if self.calm_s > _WARMED_UP_S:
            self.warmed_up, self.caution = True, 1
        if (left := 1 - self.settling_s / _SETTLED_S) <= 0:
            return 0.0
        return 4 * left**2 * interval_s / (self.settling_s + 16 * interval_s)

    def surprise(self, started: bool, expected: bool) -> bool:
        """Returns whether the oscillator seems to be settling, or noisier than was thought."""
        self.surprises = self.surprises + 1 if started else 0
        settling = not (started and (expected or self.isolated))
        self.settling_s *= not settling
        self.caution = min(self.caution + 1, _MOST_CAUTION) if settling and started else 1
        self.calm_s = 0.0
        return settling

    def adapt(self, error_sigmas: float, locked: bool) -> None:
        """Shorten the time constant if the time error is more than noise explains."""
        if (excess := error_sigmas / _WIDENING_SIGMAS) > 1:
            gentle_s = self.crossover_s / excess**2 if locked else 0.0
            widest_s = _WIDEST_EPOCHS * self._interval_s
            self.narrowed_s = min(self.narrowed_s, max(gentle_s, widest_s))
