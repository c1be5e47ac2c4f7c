"""All the sources together: one measurement for the clock, one date, and a state for each."""

from collections.abc import Callable, Iterator, Sequence

from gpsdod.clock.measurement import ClockForecast, Measurement
from gpsdod.errors import InputError
from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Epoch, Reception
from gpsdod.model.events import Settle, SourceCommand
from gpsdod.model.saving import Part
from gpsdod.model.status import SourceState, SourceStatus
from gpsdod.sources.dating import Dating
from gpsdod.sources.selector import Selector
from gpsdod.sources.setup import SelectionSettings, SourceSetup
from gpsdod.sources.source import LOST_EPOCHS, Source

_UNDATED = Reception()
_START_EPOCHS = 60  # counters and receivers take this long to start


class Ensemble:
    def __init__(
        self,
        setups: Sequence[SourceSetup],
        settings: SelectionSettings,
        forecast: Callable[[], ClockForecast],
        interval_s: float,
    ) -> None:
        self._settings = settings
        self.sources = [Source(index, setup, interval_s) for index, setup in enumerate(setups)]
        self.solved = [source.solved for source in self.sources]
        self.surveys = any(
            s.gnss and s.gnss.method != "pulse" and not s.gnss.position for s in setups
        )
        self.featured = next((index for index, setup in enumerate(setups) if setup.gnss), 0)
        self.dater = 0  # the source that names the seconds
        self.dating = _UNDATED  # its reception
        self.dated: bool | None = None  # false while the sources contradict each other
        self.alarms: tuple[Alarm, ...] = ()  # which may be why there is no measurement
        self.warnings: tuple[Alarm, ...] = ()
        self._forecast = forecast
        self._selector = Selector(self.sources, interval_s) if len(setups) > 1 else None
        self._dating = Dating()
        self._epochs = 0

    def reconfigure(self, settings: SelectionSettings, setups: Sequence[SourceSetup]) -> None:
        self._settings = settings
        for source, setup in zip(self.sources, setups, strict=False):
            source.setup = setup

    def measure(self, epoch: Epoch) -> Measurement:
        self._epochs += 1
        for source, reception in zip(self.sources, epoch.receptions, strict=True):
            source.measure(epoch.t_s, reception)
        if (selector := self._selector) is None:
            reception, sample = source.reception, source.sample
            self.dating = reception
            self.dated = reception.gps_s is not None or None
            self.alarms, self.warnings = sample.alarms, reception.warnings
            return Measurement(
                phase_s=sample.phase_s,
                continuous=reception.continuous,
                bias_s=sample.bias_s,
                suspect_s=sample.suspect_s,
                disagreement_s=None if sample.phase_s is None else 0.0,
            )
        measurement = selector.step(epoch.t_s, self._forecast(), self._settings.tolerance)
        if selector.followed is not None and selector.followed.setup.gnss:
            self.featured = selector.followed.index
        dater = self._dating.choose(epoch.t_s, [*selector.voters, *self._non_voters(selector)])
        self.dater, self.dating = (dater.index, dater.reception) if dater else (0, _UNDATED)
        self.dated = False if self._dating.contradicted else dater is not None or None
        self.alarms = tuple(self._alarms(selector))
        self.warnings = tuple(self._warnings())
        return measurement

    def _non_voters(self, selector: Selector) -> list[Source]:
        return [source for source in self.sources if source not in selector.voters]

    def _alarms(self, selector: Selector) -> Iterator[Alarm]:
        disputed = [source for source in self.sources if source.verdict is SourceState.DISPUTED]
        if disputed:
            names, apart_s = " and ".join(s.name for s in disputed), max(s.gap_s for s in disputed)
            yield alarms.SOURCES_DISAGREE.saying(names=names, apart_ns=1e9 * apart_s)
        for source in self.sources:
            if source.disabled:
                yield alarms.SOURCE_DISABLED.about(source.name)
                continue
            yield from (alarm.about(source.name) for alarm in source.sample.alarms)
            if source.verdict is SourceState.REJECTED:
                yield alarms.SOURCE_REJECTED.saying(ahead_ns=-1e9 * source.error_s).about(
                    source.name
                )
            unplaced = source.present and not source.offset.known and not selector.voters
            if unplaced and source.heard >= _START_EPOCHS:
                yield alarms.OFFSET_UNKNOWN.about(source.name)

    def _warnings(self) -> Iterator[Alarm]:
        for source in self.sources:
            if source.disabled:
                continue
            yield from (alarm.about(source.name) for alarm in source.reception.warnings)
            lost = source.missed >= LOST_EPOCHS and self._epochs > _START_EPOCHS
            if lost and not source.sample.alarms:
                yield alarms.SOURCE_LOST.about(source.name)
            if source in self._dating.dissenters:
                yield alarms.DATE_DISAGREES.about(source.name)

    def statuses(self, zero_s: float, ignored: bool, jumped: bool) -> tuple[SourceStatus, ...]:
        """`zero_s` is what the first source reads when the output is right. The clock may have
        `ignored` what it was given, or found that it `jumped`."""
        selector, found = self._selector, []
        for source in self.sources:
            sample, offset, measured_s = source.sample, source.offset, None
            if source.disabled:
                state = SourceState.DISABLED
            elif sample.phase_s is None:
                state = SourceState.DISTRUSTED if sample.distrusted else SourceState.NO_PULSE
            elif source.verdict is not None:
                state = source.verdict
            elif selector is None or source is selector.followed or source in selector.voters:
                followed = not ignored and (selector is None or source is selector.followed)
                state = SourceState.SELECTED if followed else SourceState.USABLE
                state = SourceState.REJECTED if jumped else state
            else:
                state = SourceState.LEARNING
            if sample.phase_s is not None and offset.known:
                measured_s = sample.phase_s + offset.ahead_s - zero_s
                measured_s -= round(measured_s)
            found.append(
                SourceStatus(
                    source.name,
                    state,
                    measured_s,
                    source.reception,
                    sample.solution,
                    noise_s=None if source.missed >= LOST_EPOCHS else source.noise_s,
                    offset_s=offset.ahead_s if offset.known else None,
                    preferred=selector is not None and source is selector.preferred,
                    authenticity=source.authenticity,
                    distrust=sample.reasons if state is SourceState.DISTRUSTED else (),
                    checks=source.checks.states if source.checks else {},
                    authenticated=source.authenticated,
                )
            )
        return tuple(found)

    def command(self, command: SourceCommand) -> None:
        """Raises InputError for one that cannot be carried out."""
        selector = self._selector
        if selector is None and command.kind != "relearn":
            raise InputError("there is only one source; `gpsdod ctl hold` ignores it")
        by_name = {source.name.lower(): source for source in self.sources}
        by_name |= {"": self.sources[0]} if selector is None else {}
        source = by_name.get((command.name or "").lower())
        if source is None and (command.name or command.kind != "prefer"):
            raise InputError(f"name one of the sources: {', '.join(s.name for s in self.sources)}")
        if source is not None and source.checks is not None and command.kind == "relearn":
            source.checks.relearn()
        if selector is None:
            return
        selector.reconsider()
        if source is None or command.kind == "prefer":
            selector.preferred = source
        if source is None:
            return
        source.disabled, source.verdict = command.kind == "disable", None
        if command.kind == "relearn" and source.index:
            source.offset.forget()
        elif command.kind == "relearn":
            selector.redefine_time(source)

    def stepped(self, step_s: float) -> None:
        """The output pulse has moved, which a counter that does not see it cannot know."""
        for source in self.sources:
            if self.sources[0].setup.sees_output and not source.setup.sees_output:
                source.offset.ahead_s += step_s
                source.shift(step_s)

    def resurvey(self) -> None:
        for solved in filter(None, self.solved):
            solved.solver.resurvey()
        for checks in filter(None, (source.checks for source in self.sources)):
            checks.relearn(site_only=True)

    def settle(self, event: Settle) -> None:
        for checks in filter(None, (source.checks for source in self.sources)):
            if event.kind == "acknowledge":
                checks.acknowledge()

    def parts(self) -> dict[str, Part]:
        """A source that is given a name keeps what it learned under its number."""
        parts, names = {}, {source.name for source in self.sources}
        for number, source in enumerate(self.sources, 1):
            for kind, part in source.parts().items():
                formerly = None if str(number) in names else f"{kind}.{number}"
                parts[f"{kind}.{source.name}"] = part._replace(formerly=formerly)
        if self._selector is None:
            del parts[f"standing.{self.sources[0].name}"]
        else:
            parts["offsets"] = Part(self._selector.save, self._selector.restore)
        return parts
