"""The state around `select`: who may vote, for how long a verdict stands, and the handover."""

import math
from collections.abc import Sequence
from typing import Any

from gpsdod.clock.measurement import ClockForecast, Correction, Measurement
from gpsdod.model.status import SourceState
from gpsdod.sources.departure import SPACING, Departure, departures
from gpsdod.sources.select import NEAR, Candidate, Selection, agree, select, unanimous
from gpsdod.sources.source import Source

REJECTED, DISPUTED = SourceState.REJECTED, SourceState.DISPUTED

# In epochs.
_CONFIRM = 3  # that a selection must last: with the median's delay, well inside the clock's gate
_PROBATION = 60  # before a returning source votes, and before a preferred one is returned to
_READMIT = 300  # that a rejected source must agree for
_UNPULLED = 12  # that the clock may follow one side of a quarrel, and still be its judge
_FADE = 300  # in which the difference between two sources is let into the clock, at a handover
_FORGIVE = 3600  # in which a lost source's last disagreement fades from the bound

# A drag can only grow clearer, so the oscillator's verdict stays open for this many times as long
# as it took, and is withdrawn if the source that it favoured departs this far too.
_APPEAL_HORIZONS, _APPEAL_SIGMAS = 4, 6.0
_DISPUTE_ENDS = 0.75  # of the tolerance
_SKEW_EPOCHS = 3  # two sources' medians may be of moments this far apart
_GAP_SIGMAS = 2.0  # of noise, which is no disagreement
# One standard deviation of an offset that was never measured.
_RECEIVER_OFFSET_S, _ANY_OFFSET_S = 0.5e-6, 0.5


class Selector:
    def __init__(self, sources: Sequence[Source], interval_s: float) -> None:
        self.followed: Source | None = None
        self.preferred: Source | None = None
        self.voters: list[Source] = []
        self._sources = sources
        self._interval_s = interval_s
        self._applied = self._pending = Selection(None)
        self._pending_epochs = self._undecided_epochs = 0
        self._pulled_epochs = 0  # that the clock has been steered since the voters last agreed
        self._departures: dict[int, Departure] = {}
        self._sigmas: dict[int, float] = {}
        self._transient_s = 0.0
        self._last: Source | None = None  # the last one that was followed
        self._appeal_epochs = 0
        self._new_origin = self._asked = False

    def step(self, t_s: float, clock: ClockForecast, tolerance_s: float) -> Measurement:
        count = round(t_s / self._interval_s)
        tolerance_s += abs(clock.frequency) * _SKEW_EPOCHS * self._interval_s / NEAR
        for source in self._sources:
            source.compare(clock.phase_s)
        for source in self._sources:
            if not source.reception.continuous:
                self._lose_origin(source)
            self._record(source, count, clock)
        self._hear_appeal(count)
        self.voters = self._eligible()
        before = self.followed
        self._vote(count, clock, tolerance_s)
        self.followed = self._to_follow(clock)
        measurement = Measurement(phase_s=None)
        if self._last is not None:
            measurement.suspect_s = self._last.sample.suspect_s
        if self.followed is not before:
            self._hand_over(before, clock, tolerance_s, measurement)
        if not 0 < self._undecided_epochs <= _CONFIRM:  # a jump about to be blamed costs no lock
            self._review(clock, tolerance_s)
        self._fill(measurement)
        return measurement

    def _lose_origin(self, source: Source) -> None:
        """A counter that sees no output pulse has begun its count again."""
        source.offset.forget()
        source.record.clear()
        source.verdict = None
        if not (self._sources[0].setup.sees_output or self._eligible()):
            self.redefine_time(source)

    def redefine_time(self, source: Source) -> None:
        """Take this source's time as it is, and learn every other's offset again."""
        for each in self._sources:
            each.offset.forget()
            each.record.clear()
            each.verdict, each.gap_s = None, 0.0
        source.offset.fix(0.0)
        self._transient_s, self._new_origin = 0.0, True

    def reconsider(self) -> None:
        """The user has spoken: a dispute is open again, and the outcome does not wait."""
        self._asked = True
        for source in self._sources:
            if source.verdict is DISPUTED:
                source.verdict, source.gap_s = None, 0.0

    def _record(self, source: Source, count: int, clock: ClockForecast) -> None:
        sound = source.present and source.offset.known
        sound &= source.verdict is not REJECTED or self._appeal_epochs > 0
        source.record.add(count, clock.free_phase_s + source.error_s if sound else math.nan)
        if not clock.has_locked:
            source.record.clear()

    def _hear_appeal(self, count: int) -> None:
        self._appeal_epochs = max(self._appeal_epochs - 1, 0)
        if not self._appeal_epochs or count % SPACING or len(self.voters) != 1:
            return
        for source in self._sources:
            if source.verdict is REJECTED and source.present:
                pair = self.voters[0], source
                found = departures([s.record for s in pair], [s.error_s for s in pair])
                if found and found[0].sigmas > _APPEAL_SIGMAS:
                    source.verdict = None

    def _eligible(self) -> list[Source]:
        """In order of preference. One that has just come back waits, unless all have."""
        able = [s for s in self._sources if s.present and s.offset.known and s.verdict != REJECTED]
        voters = [s for s in able if s.voted or s.heard >= _PROBATION]
        if self.followed is None or self.followed.heard < _PROBATION or not voters:
            voters = able
        for source in voters:
            source.voted = True
        return sorted(voters, key=lambda source: source is not self.preferred)

    def _vote(self, count: int, clock: ClockForecast, tolerance_s: float) -> None:
        voters = self.voters
        if any(source.verdict is DISPUTED for source in voters):
            tolerance_s *= _DISPUTE_ENDS
        self._pulled_epochs += clock.blind_s <= self._interval_s
        calm = not clock.started or unanimous([s.candidate() for s in voters], tolerance_s)
        if calm:
            selection = Selection(voters[0].index if voters else None)
            self._departures, self._sigmas = {}, {}
            if len(voters) > 1:
                self._pulled_epochs = 0
        else:
            selection = self._select(tolerance_s)
            if selection != self._applied or not count % SPACING:
                self._weigh(clock, tolerance_s)
                selection = self._select(tolerance_s)
        self._pending_epochs = self._pending_epochs + 1 if selection == self._pending else 1
        self._pending = selection
        settled = self._applied.follow is not None and not self._asked
        patience = _PROBATION if calm and settled else _CONFIRM
        if self._pending_epochs >= patience:
            self._apply(selection)
        elif not any(source.index == self._applied.follow for source in voters):
            # A verdict can wait to be confirmed, but the clock should not be left without a source.
            self._applied = self._applied._replace(follow=selection.follow)
        undecided = not calm and selection != self._applied
        self._undecided_epochs = self._undecided_epochs + 1 if undecided else 0

    def _select(self, tolerance_s: float) -> Selection:
        candidates = [source.candidate(self._sigmas.get(source.index)) for source in self.voters]
        return select(candidates, self._applied.follow, tolerance_s)

    def _weigh(self, clock: ClockForecast, tolerance_s: float) -> None:
        """Asks the oscillator. While the records are too short, the clock's estimate may serve."""
        voters = self.voters
        found = departures([s.record for s in voters], [s.error_s for s in voters]) or ()
        self._departures = dict(zip((source.index for source in voters), found, strict=False))
        self._sigmas = {index: each.sigmas for index, each in self._departures.items()}
        if not found and clock.has_locked and self._pulled_epochs <= _UNPULLED:
            sigma_s = math.hypot(clock.bound_s, NEAR * tolerance_s) / 2
            for each in (source.candidate() for source in voters):
                self._sigmas[each.source] = abs(each.error_s) / math.hypot(sigma_s, each.noise_s)

    def _apply(self, selection: Selection) -> None:
        self._applied, self._asked = selection, False
        # The loss of one side does not prove the other right.
        lone = len(self.voters) == 1
        for source in self._sources:
            if source.index in selection.rejected:
                source.verdict, source.agreed = REJECTED, 0
                if departure := self._departures.get(source.index):
                    span_s = _APPEAL_HORIZONS * departure.horizon_s
                    self._appeal_epochs = round(span_s / self._interval_s)
            elif source.index in selection.disputed:
                source.verdict = DISPUTED
            elif source.verdict is DISPUTED and self.voters and not lone:
                source.verdict = None
        self.voters = [source for source in self.voters if source.verdict is not REJECTED]

    def _to_follow(self, clock: ClockForecast) -> Source | None:
        follow, voters = self._applied.follow, self.voters
        if voters and all(source.verdict is DISPUTED for source in voters):
            return self._lesser_evil(clock)
        if follow is not None:
            return self._sources[follow]
        # With no time at all yet, a source of unknown offset is better than none.
        unplaced = [s for s in self._sources if s.present and not s.offset.known]
        if self.followed in unplaced:
            return self.followed
        waited = [source for source in unplaced if source.heard >= _PROBATION]
        return waited[0] if waited and not (voters or clock.has_locked) else None

    def _lesser_evil(self, clock: ClockForecast) -> Source | None:
        """In a dispute the clock holds over, for as long as that is likely to be better."""
        voters = self.voters
        if voters[0] is self.preferred or not clock.has_locked:
            return voters[0]
        if self.followed in voters and self._pending_epochs > _CONFIRM:
            return self.followed
        nearest = min(voters, key=lambda source: abs(source.error_s))
        errors_s = [source.error_s for source in voters]
        apart_s = max(max(errors_s) - min(errors_s), *(s.gap_s for s in self._absent_disputed()), 0)
        return nearest if abs(nearest.error_s) > apart_s else None

    def _absent_disputed(self) -> list[Source]:
        return [s for s in self._sources if s.verdict is DISPUTED and s not in self.voters]

    def _hand_over(
        self,
        before: Source | None,
        clock: ClockForecast,
        tolerance_s: float,
        measurement: Measurement,
    ) -> None:
        after, last = self.followed, self._last
        # A clock that has followed a source away from the others has its error in it.
        led_off = (
            before is not None and abs(before.error_s - self._transient_s) < NEAR * tolerance_s
        )
        if before is not None and led_off and before.present and self._departures:
            measurement.correction = correction = self._correction()
            for source in self._sources:
                source.shift(correction.phase_s)
        self._transient_s = 0.0
        if after is None:
            return
        self._last = after
        if last is not None and last is not after:
            measurement.new_noise_s, measurement.carrier = after.noise_s, after.setup.by_carrier
            self._new_origin |= not last.offset.known and last.setup.sees_output
            tracking = clock.blind_s <= _UNPULLED * self._interval_s and not self._new_origin
            if tracking and not measurement.suspect_s and abs(after.error_s) < tolerance_s:
                self._transient_s = after.error_s

    def _correction(self) -> Correction:
        """Back to the oscillator's course from before the sources parted."""
        index = min(self._departures, key=self._sigmas.__getitem__)
        if self.followed is not None and self.followed.index in self._departures:
            index = self.followed.index
        source, departure = self._sources[index], self._departures[index]
        phase_s = source.error_s - (0.0 if source is self.followed else departure.miss_s)
        doubt = departure.sigma_s / departure.horizon_s
        return Correction(phase_s, departure.sigma_s, departure.frequency, doubt)

    def _review(self, clock: ClockForecast, tolerance_s: float) -> None:
        """Compares every other source with the followed one."""
        followed, near_s = self.followed, NEAR * tolerance_s
        judge = followed.candidate() if followed and followed.offset.known else None
        for source in self._sources:
            one = source.candidate()
            if not source.present:
                source.agreed = 0
                source.gap_s *= 1 if source.verdict is DISPUTED else 1 - 1 / _FORGIVE
            elif source.verdict is REJECTED:
                # In a young holdover the clock is as good a judge as a source.
                other = judge or (Candidate(-1, 0.0, 0.0) if clock.bound_s < tolerance_s else None)
                source.agreed = source.agreed + 1 if other and agree(one, other, near_s) else 0
                if source.agreed >= _READMIT:
                    source.verdict = None
            elif source.verdict is DISPUTED and len(self.voters) > 1:
                source.gap_s = max(abs(source.error_s - other.error_s) for other in self.voters)
            elif judge is not None and source.verdict is None:
                noise_s = math.hypot(one.noise_s, judge.noise_s)
                gap_s = abs(one.error_s - judge.error_s) - _GAP_SIGMAS * noise_s
                source.gap_s = max(gap_s, 0.0) if source in self.voters else 0.0
                sound = not source.offset.known or agree(one, judge, tolerance_s)
                if source is not followed and sound and clock.has_locked and not source.missed:
                    self._learn(source, judge, near_s)

    def _learn(self, source: Source, judge: Candidate, near_s: float) -> None:
        if source.index or not source.offset.fixed:
            allowed_s = near_s + 2 * _GAP_SIGMAS * math.hypot(source.noise_s, judge.noise_s)
            source.offset.learn(judge.error_s - source.residual_s, allowed_s)

    def _fill(self, measurement: Measurement) -> None:
        followed = self.followed
        counted = [s for s in self._sources if s.verdict is not REJECTED and not s.disabled]
        gaps_s = sorted((s.gap_s for s in counted if s is not followed), reverse=True)
        if followed is None:
            if any(source.verdict is DISPUTED for source in self.voters):
                unseen_s = max((source.gap_s for source in self._absent_disputed()), default=0.0)
                measurement.disagreement_s = unseen_s + max(abs(s.error_s) for s in self.voters)
            return
        # Those that a majority could outvote are no reason for doubt.
        outvoted = 0 if followed.verdict is DISPUTED else max(len(self.voters) - 1, 0) // 2
        self._transient_s *= 1 - 1 / _FADE
        measurement.disagreement_s = max(gaps_s[outvoted:], default=0.0) + abs(self._transient_s)
        sample, offset = followed.sample, followed.offset
        if sample.phase_s is None:
            return
        measurement.phase_s = sample.phase_s + offset.ahead_s - self._transient_s
        measurement.continuous, self._new_origin = not self._new_origin, False
        doubt_s = offset.wander_s if followed.index else 0.0
        if not offset.known:
            doubt_s = _RECEIVER_OFFSET_S if followed.setup.gnss else _ANY_OFFSET_S
        measurement.bias_s = math.hypot(sample.bias_s, doubt_s)
        # Receivers share the sky, so only another kind of source can confirm one.
        independent = any(source.setup.gnss is None for source in self.voters)
        measurement.corroborated = independent and len(self.voters) > 1 and not self._sigmas

    def save(self) -> dict[str, Any]:
        return {
            "offsets": {source.name: source.offset.save() for source in self._sources},
            "first": self._sources[0].name,
            "preferred": self.preferred and self.preferred.name,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Offsets are from the first source, so with another first they are learned again."""
        for source in self._sources:
            if source.name == saved["preferred"]:
                self.preferred = source
            if source.name in saved["offsets"] and saved["first"] == self._sources[0].name:
                source.offset.restore(saved["offsets"][source.name])
