"""Makes the history's row of each second, and dates it.

Until the receiver knows the time, only the system clock can, and that may be far off. Those rows
are remembered for a while, and are given again once a better date is known.
"""

from gpsdod.model.status import Status
from gpsdod.model.timescale import GPS_EPOCH_UNIX_S, leap_seconds_at_gps, leap_seconds_at_utc
from gpsdod.service.snapshot import Snapshot
from gpsdod.service.storage.history.schema import COLUMNS, MODES
from gpsdod.service.storage.history.store import Redating, Sample

_MOST_UNDATED = 1800  # seconds; a receiver learns the leap seconds within 750
_JITTER_S = 2  # of the system clock, which must not skip or repeat a second
_LEAP, _DATED = COLUMNS.index("leap_seconds"), COLUMNS.index("dated")


class Sampler:
    def __init__(self, has_receiver: bool) -> None:
        self._has_receiver = has_receiver
        self._origin_s = 0  # the GPS second at which the steady count was zero
        self._dated = False  # by GPS, at some time in this run; the count carries it on
        self._leap_seconds: int | None = None
        self._undated: list[Sample] | None = []  # None once they are given up
        self._undated_events_s: list[float] = []
        self._pulse_steps: int | None = None

    def take(self, snapshot: Snapshot) -> tuple[list[Sample], Redating | None]:
        """This second's sample is the last. Any before it replace those of the redating."""
        status, before_s = snapshot.status, self._origin_s
        self._leap_seconds = status.leap_seconds or self._leap_seconds
        gps_s = self._date(snapshot)
        figures = {
            "gps_s": gps_s,
            "samples": 1,
            "mode": MODES.index(status.mode),
            "phase_s": status.measured_s,
            "error_s": status.phase_s,
            "bound_s": status.bound_s,
            "frequency": status.frequency,
            "steer": status.steer,
            "temperature_c": status.temperature_c,
            "satellites": status.receiver.satellites,
            "unit_tuning": status.unit.tuning if status.unit else None,
            "unit_tuning_v": status.unit.tuning_v if status.unit else None,
            "target_s": status.target_s,
            "offset_s": None if status.aligned else status.offset_s,
            "breaks": int(self._is_break(status)),
        }
        sample = self._sample(gps_s, list(map(figures.get, COLUMNS)))
        if self._undated is None:
            return [sample], None
        redating, shift_s = None, self._origin_s - before_s
        # Events since the last epoch may have either date.
        events_s = [event.unix_s for event in snapshot.events]
        if self._undated and (shift_s or self._dated):
            now_s = snapshot.unix_s
            utc_shift_s = shift_s - int(
                (sample.row[_LEAP] or 0) - (self._undated[-1].row[_LEAP] or 0)
            )
            stale_s = [
                at_s for at_s in events_s if abs(at_s + utc_shift_s - now_s) < abs(at_s - now_s)
            ]
            wrong_s = [*self._undated_events_s, *stale_s] if abs(shift_s) > _JITTER_S else []
            redating = Redating(self._undated, wrong_s, utc_shift_s)
            self._undated = [self._sample(s.gps_s + shift_s, list(s.row)) for s in self._undated]
            self._undated_events_s = [at_s + utc_shift_s for at_s in wrong_s]
        samples = [*self._undated, sample] if redating else [sample]
        self._undated.append(sample)
        self._undated_events_s += events_s
        if self._dated or len(self._undated) > _MOST_UNDATED:
            self._undated, self._undated_events_s = None, []
        return samples, redating

    def _date(self, snapshot: Snapshot) -> int:
        count, gps_s = round(snapshot.status.t_s), snapshot.status.gps_s
        if gps_s is not None:
            self._dated, self._origin_s = True, gps_s - count
        elif not self._dated:
            utc_s = round(snapshot.unix_s) - GPS_EPOCH_UNIX_S
            origin_s = utc_s + (self._leap_seconds or leap_seconds_at_utc(utc_s)) - count
            if abs(origin_s - self._origin_s) > _JITTER_S:
                self._origin_s = origin_s
        return self._origin_s + count

    def _sample(self, gps_s: int, row: list[float | None]) -> Sample:
        row[0], row[_DATED] = gps_s, int(self._dated)
        row[_LEAP] = self._leap_seconds or leap_seconds_at_gps(gps_s)
        settled = self._dated or self._undated is None or not self._has_receiver
        return Sample(gps_s, self._dated, tuple(row), settled)

    def _is_break(self, status: Status) -> bool:
        """Phase before a break says nothing of the frequency across it."""
        before, self._pulse_steps = self._pulse_steps, status.pulse_steps
        if before is None:  # a meter that sees only frequency starts from any zero
            return not status.aligned or status.pulse_steps > 0
        return before != status.pulse_steps or not status.featured.reception.continuous
