"""The latest snapshot as Prometheus metrics, in base units. An unknown figure has no sample."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from operator import attrgetter
from typing import Literal, NamedTuple, get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric

from gpsdod import __version__
from gpsdod.model.reports import Antenna, Jamming
from gpsdod.model.status import Authenticity, CheckState, Mode, SourceState
from gpsdod.model.timescale import GPS_EPOCH_UNIX_S
from gpsdod.model.unit import UnitAlarm, UnitMode
from gpsdod.service.snapshot import Snapshot

Sample = tuple[tuple[str, ...], float | None]  # the labels' values, and the figure


class Family(NamedTuple):
    name: str  # without the prefix gpsdod_
    help: str
    samples: Callable[[Snapshot], Iterable[Sample]]
    labels: tuple[str, ...] = ()

    @property
    def kind(self) -> Literal["counter", "gauge"]:
        return "counter" if self.name.endswith("_total") else "gauge"


def _figure(name: str, path: str, help: str) -> Family:
    """`path` leads from the status to one figure, which is unknown if any step is None."""

    def samples(snapshot: Snapshot) -> Iterable[Sample]:
        value = _follow(snapshot.status, path)
        return [((), value if isinstance(value, int | float) else None)]

    return Family(name, help, samples)


def _one_of(name: str, path: str, states: Iterable[str], help: str) -> Family:
    def samples(snapshot: Snapshot) -> Iterable[Sample]:
        now = _follow(snapshot.status, path)
        return [((str(state),), state == now) for state in states if now is not None]

    return Family(name, help, samples, ("state",))


def _each(label: str, name: str, path: str, field: str, help: str) -> Family:
    """A figure of each named tuple in a sequence, labelled with the tuple's first field."""

    def samples(snapshot: Snapshot) -> Iterable[Sample]:
        items = _follow(snapshot.status, path)
        found = items if isinstance(items, tuple) else ()
        return {(item[0],): attrgetter(field)(item) for item in found}.items()

    return Family(f"{label}_{name}", help, samples, (label,))


def _follow(value: object, path: str) -> object:
    for name in path.split("."):
        value = None if value is None else getattr(value, name)
    return value


def _contributions(snapshot: Snapshot) -> Iterable[Sample]:
    terms = _follow(snapshot.status, "solution.contributions_s")
    return [((term,), s) for term, s in terms.items()] if isinstance(terms, Mapping) else []


def _leap_time(snapshot: Snapshot) -> Iterable[Sample]:
    leap, count = snapshot.status.leap, snapshot.status.leap_seconds
    if leap is not None and leap.gps_s is not None and count is not None:
        yield (), leap.gps_s + GPS_EPOCH_UNIX_S - count


def _device_errors(snapshot: Snapshot) -> Iterable[Sample]:
    for role, device in snapshot.devices.items():
        yield from (((role, kind), count) for kind, count in device.errors.items())


# fmt: off
FAMILIES = (
    Family("build_info", "The version of gpsdod.", lambda s: [((__version__,), 1)], ("version",)),
    _one_of("state", "mode", tuple(Mode), "1 for the present mode."),
    Family("fit_for", "1 for each use that the output is fit for.",
           lambda s: [((use,), fit) for use, fit in s.status.verdict.uses.items()], ("use",)),
    Family("alarm", "1 for each alarm that holds now.",
           lambda s: {(alarm.name,): 1 for alarm in s.status.alarms}.items(), ("name",)),
    Family("alarms", "How many alarms hold now.", lambda s: [((), len(s.status.alarms))]),
    Family("events_total", "Logged events and raised alarms.",
           lambda s: [((name,), count) for name, count in s.event_counts.items()], ("name",)),
    _figure("uptime_seconds", "t_s", "Seconds counted by the control loop since it started."),
    _figure("error_bound_seconds", "bound_s", "95 % bound on the output's time error."),
    _figure("paper_bound_seconds", "paper_bound_s",
            "95 % bound on a watched clock's time once corrected. Absent for one that is steered."),
    _figure("phase_error_seconds", "phase_s", "Estimated time error; positive is ahead."),
    _figure("measured_phase_seconds", "measured_s", "The last second's measured phase."),
    _figure("frequency_error_ratio", "frequency", "Estimated fractional frequency error."),
    _figure("oscillator_frequency_ratio", "oscillator_frequency",
            "Fractional frequency that the oscillator would have unsteered."),
    _figure("oscillator_drift_ratio_per_second", "drift_per_s",
            "Change of the unsteered fractional frequency in a second."),
    _figure("steering_ratio", "steer", "Fractional frequency added by the actuator."),
    _figure("steering_margin_ratio", "margin",
            "1 in the middle of the tuning range, 0 at either end."),
    Family("actuator_code", "The code that the actuator holds.", lambda s: [((), s.code)]),
    _figure("crossover_seconds", "crossover_s",
            "Averaging time beyond which the output follows the reference."),
    _figure("holdover_seconds", "holdover_s", "Time spent in the present holdover."),
    _figure("holdover_reach_seconds", "holdover_reach_s",
            "How much longer a holdover would stay within holdover.limit."),
    _figure("pulse_offset_seconds", "offset_s",
            "How far the pulse is left from the second, unless the loop aligns its time."),
    _figure("outliers_total", "outliers", "Measurements that were not believed."),
    _figure("missed_measurements_total", "missed", "Seconds for which no measurement arrived."),
    _figure("pulse_steps_total", "pulse_steps", "Steps made to the output pulse."),
    Family("pulse_enabled", "1 while the pulse output is switched on.",
           lambda s: [((), s.pulse_enabled)]),
    _figure("temperature_celsius", "temperature_c", "Temperature of the oscillator's sensor."),
    Family("latency_seconds", "From the last input to the actuator's write.",
           lambda s: [((), s.latency_s)]),
    Family("time_valid", "1 while the time of day is known.",
           lambda s: [((), s.status.gps_s is not None)]),
    _figure("gps_utc_offset_seconds", "leap_seconds", "GPS minus UTC, in whole seconds."),
    Family("leap_pending_seconds", "The announced leap second: 1, -1, or 0 for none.",
           lambda s: [((), s.status.leap.change if s.status.leap else 0)]),
    Family("leap_timestamp_seconds", "Unix time of the announced leap second.", _leap_time),
    Family("device_up", "1 while a device or an output works.",
           lambda s: [((role,), device.up) for role, device in s.devices.items()], ("device",)),
    Family("device_errors_total", "Errors of a device or an output.",
           _device_errors, ("device", "kind")),
    Family("source_state", "1 for the present state of each source.",
           lambda s: [((source.name, state.value), source.state is state)
                      for source in s.status.sources for state in SourceState],
           ("source", "state")),
    Family("source_authenticity", "With OSNMA: 1 for the present standing of its navigation data.",
           lambda s: [((source.name, state.value), source.authenticity is state)
                      for source in s.status.sources if source.authenticity
                      for state in Authenticity],
           ("source", "state")),
    _figure("time_authenticated", "authenticated",
            "1 while locked to a source that takes its time only from fresh, signed data."),
    Family("source_distrust", "1 for each alarm for which a source is distrusted now.",
           lambda s: {(source.name, alarm.name): 1
                      for source in s.status.sources for alarm in source.distrust}.items(),
           ("source", "reason")),
    Family("source_check", "1 for the present finding of each check for spoofing and jamming.",
           lambda s: [((source.name, check, state.value), found is state)
                      for source in s.status.sources for check, found in source.checks.items()
                      for state in CheckState],
           ("source", "check", "state")),
    _each("source", "measured_phase_seconds", "sources", "measured_s",
          "The output's time error by this source, less its offset."),
    _each("source", "offset_seconds", "sources", "offset_s",
          "How far its time is ahead of the first source's."),
    _each("source", "noise_seconds", "sources", "noise_s", "Its jitter from second to second."),
    _each("source", "preferred", "sources", "preferred", "1 after `gpsdod ctl prefer`."),
    _each("source", "satellites", "sources", "reception.health.satellites",
          "Satellites in its receiver's solution."),
    _each("source", "time_step_seconds", "sources", "reception.time_step_s",
          "The last jump of its receiver's time of day, or 0 if there has been none."),
    Family("receiver_info", "The receiver's model.",
           lambda s: [((model,), 1)] if (model := s.status.receiver.model) else [], ("model",)),
    _figure("satellites", "receiver.satellites", "Satellites in the receiver's solution."),
    _figure("receiver_fix", "receiver.fix", "1 while the receiver has a fix."),
    _figure("receiver_accuracy_seconds", "receiver.accuracy_s",
            "The receiver's own estimate of its time error."),
    _figure("receiver_integrity_alarm", "receiver.integrity_alarm",
            "1 while the receiver's own integrity monitor is in alarm."),
    _one_of("receiver_antenna", "receiver.antenna", get_args(Antenna), "1 for its present state."),
    _one_of("receiver_jamming", "receiver.jamming", get_args(Jamming), "1 for its present state."),
    _figure("receiver_survey_active", "receiver.survey_active", "1 while the receiver surveys."),
    _figure("receiver_survey_accuracy_meters", "receiver.survey_accuracy_m",
            "Accuracy of the receiver's own survey."),
    _figure("receiver_survey_progress_ratio", "receiver.survey_progress",
            "How far the receiver's own survey has come, from 0 to 1."),
    _figure("self_steered", "self_steered",
            "1 while the state and the errors are a ready-made GPSDO's own figures."),
    _one_of("unit_mode", "unit.mode", tuple(UnitMode), "1 for a ready-made GPSDO's own mode."),
    Family("unit_alarm", "1 for each of its own alarms that holds now.",
           lambda s: [((alarm.value,), alarm in s.status.unit.alarms) for alarm in UnitAlarm]
           if s.status.unit else [], ("name",)),
    _figure("unit_offset_seconds", "unit.offset_s",
            "Its own figure for its pulse against its receiver; positive is ahead."),
    _figure("unit_frequency_ratio", "unit.frequency", "Its own figure for its frequency error."),
    _figure("unit_tuning_ratio", "unit.tuning", "Its own tuning, from -1 to 1 over its range."),
    _figure("unit_tuning_volts", "unit.tuning_v", "Its own tuning voltage."),
    _figure("unit_temperature_celsius", "unit.temperature_c", "Its own temperature."),
    _figure("unit_holdover_seconds", "unit.holdover_s", "Its own count of the present holdover."),
    _each("satellite", "elevation_degrees", "sky", "elevation_deg", "Above the horizon."),
    _each("satellite", "azimuth_degrees", "sky", "azimuth_deg", "East of north."),
    _each("satellite", "cn0_dbhz", "sky", "cn0_dbhz", "Carrier-to-noise density."),
    _each("satellite", "used", "sky", "used", "1 while it is in the solution."),
    _each("satellite", "residual_meters", "sky", "residual_m", "Its range residual."),
    _each("satellite", "excluded", "sky", "excluded", "1 while TRAIM has isolated it."),
    _figure("solution_clock_seconds", "solution.clock_s",
            "The receiver's clock against GPS time, from our own solution."),
    _figure("solution_frequency_ratio", "solution.frequency",
            "Fractional frequency of the receiver's clock."),
    Family("solution_satellites", "Satellites in our own solution.",
           lambda s: [((), sum(bool(seen.used) for seen in s.status.solution.satellites))]
           if s.status.solution else []),
    _figure("tfom_seconds", "solution.tfom_s", "Time figure of merit, one sigma."),
    _figure("til_seconds", "solution.til_s", "Time integrity level."),
    _figure("traim_alarm", "solution.alarm", "1 for a fault detected and not isolated."),
    _figure("solution_utc_offset_seconds", "solution.utc_offset_s",
            "Broadcast GPS minus UTC, less the leap seconds."),
    _figure("survey_fom_meters", "solution.survey_fom_m",
            "Figure of merit of our own survey, while it runs."),
    _figure("precise_satellites", "solution.precise.satellites",
            "Satellites whose precise corrections are in use; 0 on broadcast orbits."),
    Family("atmosphere_contribution_seconds", "What each term adds to the clock solution.",
           _contributions, ("term",)),
    _figure("atmosphere_forecast_weight_ratio", "solution.forecast_weight",
            "Weight given to the atmosphere forecast."),
    _each("predictor", "rms_seconds", "predictors", "rms_s", "Error on unseen samples."),
    _each("predictor", "weight_ratio", "predictors", "weight", "Share of the forecast."),
    _each("predictor", "resets_total", "predictors", "resets", "Restarts after diverging."),
)
# fmt: on


class Metrics:
    """Give it each snapshot; the work is done only when it is scraped."""

    def __init__(self) -> None:
        self.snapshot: Snapshot | None = None
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        if self.snapshot is None:
            return
        for family in FAMILIES:
            build = CounterMetricFamily if family.kind == "counter" else GaugeMetricFamily
            metric = build(f"gpsdod_{family.name}", family.help, labels=family.labels)
            for labels, value in family.samples(self.snapshot):
                if value is not None:
                    metric.add_metric(labels, value)
            if metric.samples:
                yield metric
