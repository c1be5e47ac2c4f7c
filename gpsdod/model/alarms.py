"""The catalogue of alarms, in the words that the operator sees. Only the engine raises them."""

from typing import Literal, NamedTuple

# What must be heard before an alarm's absence shows that its trouble is over: nothing but the
# host, a measurement of phase, or that and the receiver's own reports.
Witness = Literal["host", "phase", "receiver"]


class Alarm(NamedTuple):
    """A condition that holds now. It is logged when it appears and when it goes."""

    name: str  # a fixed snake_case word, fit for a metric label
    message: str  # what is wrong, in whole sentences
    advice: str  # what to do about it, in sentences that read on from the message
    source: str | None = None  # the one that it is about, where there are several
    severe: bool = False  # the output may be wrong, or is no longer steered
    witness: Witness = "phase"

    def saying(self, **details: object) -> "Alarm":
        """With the blanks of its message filled in."""
        return self._replace(message=self.message.format(**details))

    def about(self, source: str) -> "Alarm":
        message = f"Source {source}: {self.message[0].lower()}{self.message[1:]}"
        return self._replace(message=message, source=source)


CATALOGUE: list[Alarm] = []


def _alarm(
    name: str, message: str, advice: str, *, severe: bool = False, witness: Witness = "phase"
) -> Alarm:
    CATALOGUE.append(Alarm(name, message, advice, severe=severe, witness=witness))
    return CATALOGUE[-1]


# A receiver and its pulse.
ANTENNA = _alarm(
    "antenna",
    "The receiver reports that its antenna is {state}-circuit.",
    "Check the antenna cable. Behind a splitter, set trust.antenna to false.",
    witness="receiver",
)
JAMMING = _alarm(
    "jamming",
    "The receiver reports jamming.",
    "Look for a transmitter or a noisy device near the antenna.",
    witness="receiver",
)
FEW_SATELLITES = _alarm(
    "few_satellites",
    "The receiver is using too few satellites ({count}).",
    "Check the antenna and its view of the sky.",
    witness="receiver",
)
NO_FIX = _alarm(
    "no_fix",
    "The receiver has no fix.",
    "If this lasts, check the antenna.",
    witness="receiver",
)
RECEIVER_INTEGRITY = _alarm(
    "receiver_integrity",
    "The receiver's own integrity monitor has raised an alarm.",
    "If it lasts, check the receiver's fixed position.",
    witness="receiver",
)
RECEIVER_INACCURATE = _alarm(
    "receiver_inaccurate",
    "The receiver puts its own time error at {error_ns:.0f} ns.",
    "Check the antenna, or raise trust.max_inaccuracy.",
    witness="receiver",
)
RECEIVER_SILENT = _alarm(
    "receiver_silent",
    "The receiver sends nothing, so its pulse cannot be checked or corrected.",
    "Check its data cable, and receiver.port and the baud rate.",
    witness="host",
)
STALE_FIGURE = _alarm(
    "stale_figure",
    "The receiver has stopped reporting {figure}, so that is no longer shown.",
    "Check whether another program has changed the receiver's settings.",
    witness="receiver",
)
SAWTOOTH_RAISES_NOISE = _alarm(
    "sawtooth_raises_noise",
    "The sawtooth correction raises the jitter from {raw_ns:.2f} ns to {corrected_ns:.2f} ns.",
    "Check that the meter's inputs are not swapped, and that neither data line lags by a second. "
    "If the pulse is already corrected, set trust.sawtooth to false.",
    witness="receiver",
)
WEEK_ROLLOVER = _alarm(
    "week_rollover",
    "The receiver's date is early by a multiple of 1024 weeks, and is being corrected.",
    "If the date shown is wrong, set trust.earliest_date.",
    witness="receiver",
)
TIME_UNKNOWN = _alarm(
    "time_unknown",
    "The receiver does not yet vouch for the time or the leap-second count, so none is served.",
    "Allow 12.5 minutes for the count to be broadcast.",
    witness="receiver",
)
ZDA_ALONE = _alarm(
    "time_unknown",
    "The receiver sends ZDA alone, which cannot vouch for the time, so none is served.",
    "Turn on RMC or GGA in the receiver.",
    witness="receiver",
)
GGA_ALONE = _alarm(
    "time_unknown",
    "The receiver sends GGA alone, which has no date, so no time is served.",
    "Turn on RMC or ZDA in the receiver.",
    witness="receiver",
)
TIME_STEPPED = _alarm(
    "time_stepped",
    "The receiver's time of day has stepped by {step_s:+d} s, and the served time with it.",
    "Unless it has just learned the leap-second count, suspect spoofing.",
    severe=True,
)

# A phase meter.
METER_STARTING = _alarm(
    "meter_starting",
    "The counter is starting.",
    "A TICC takes about 15 s to start.",
    witness="host",
)
METER_MODE = _alarm(
    "meter_mode",
    "The counter is in a mode that gives no phase.",
    "Set the TICC to timestamp mode, or with two pulses to time-interval mode.",
)
EDGE_UNKNOWN = _alarm(
    "pulse_width",
    "The card stamps both edges, {figure:.3f} s apart, and the pulse is too wide to tell which "
    "one rises.",
    "Give that input's `width` in the meter's section, or make the pulse 100 ms wide.",
)
EDGE_ASSUMED = _alarm(
    "pulse_width",
    "The card stamps both edges, and the pulse is taken to be high for the shorter {figure:.3f} s.",
    "Confirm that with the input's `width` in the meter's section.",
)

# A clock that is watched, or that counts its own seconds.
CLOCK_TIME = _alarm(
    "clock_time",
    "The watched clock is {ahead_s:+.3g} s ahead, which is beyond watch.time_limit.",
    "Set the clock, or look at what disciplines it.",
    severe=True,
)
CLOCK_FREQUENCY = _alarm(
    "clock_frequency",
    "The watched clock's frequency is off by {frequency:+.2g}, beyond watch.frequency_limit.",
    "Adjust the clock, or look at what disciplines it.",
    severe=True,
)
CARD_DISTURBED = _alarm(
    "card_disturbed",
    "The card's frequency is not the one that was set: it was reset, or another program steers it.",
    "Stop ts2phc and phc2sys for this card, and keep ptp4l from following another clock.",
)
WRONG_SECONDS = _alarm(
    "wrong_seconds",
    "The card's clock is {ahead_s:+d} s ahead of TAI, and is left so in manual mode or on hold.",
    "Run `gpsdod ctl resume` to let it be set.",
    severe=True,
)

# A ready-made GPSDO.
UNIT_ALARM = _alarm(
    "unit_alarm",
    "The GPSDO raises its own alarm: {alarms}.",
    "See the unit's manual. Tuning near its limit is the mark of an aged oscillator.",
    witness="receiver",
)
UNIT_UNLOCKED = _alarm(
    "unit_unlocked",
    "The GPSDO says that it is not locked.",
    "If this lasts, check its antenna, and that nobody has put it into holdover.",
)
UNIT_LOOP_OFF = _alarm(
    "unit_loop_off",
    "The GPSDO's own loop is off, and nothing here steers it.",
    "Cycle its power, or take it over with an actuator of type thunderbolt and stop cleanly.",
    severe=True,
)

# Our own solution.
NO_SOLUTION = _alarm(
    "no_solution",
    "There is no time solution: {problem}.",
    "Check the antenna, and that the receiver can send raw measurements.",
)
NO_RECEIVER_CLOCK = _alarm(
    "no_receiver_clock",
    "The receiver does not report its own clock estimate, so its pulse is followed as it is.",
    "Use a receiver that does (UBX NAV-CLOCK), or set gnss.method to pulse.",
)
NO_CORRECTIONS = _alarm(
    "no_corrections",
    "The broadcast orbits stand in for precise ones: {problem}.",
    "Check the source of corrections, and that the receiver tracks two frequencies.",
    witness="receiver",
)
CORRECTION_REJECTED = _alarm(
    "correction_rejected",
    "The measurements contradict the precise corrections of {satellites}, which are not used.",
    "If it lasts, check the source of corrections.",
    witness="receiver",
)
NOT_AUTHENTICATED = _alarm(
    "not_authenticated",
    "The navigation data from Galileo is not authenticated: {problem}.",
    "Check gnss.osnma.keys, and that the receiver tracks Galileo and sends its pages.",
)
AUTHENTICATION_FAILED = _alarm(
    "authentication_failed",
    "Authentication has failed: {problem}.",
    "The signal may be false or replayed. Compare the time with another source.",
    severe=True,
)
PULSE_UNCONFIRMED = _alarm(
    "pulse_unconfirmed",
    "The authenticated satellites do not confirm the receiver's pulse.",
    "Check that it reports its own clock (UBX NAV-CLOCK). If it does, suspect its other systems.",
)
POSITION_REPLACED = _alarm(
    "position_replaced",
    "The satellites contradict gnss.position, so a surveyed position is used instead.",
    "Correct gnss.position, or remove it.",
)
PULSE_CORRECTED = _alarm(
    "pulse_corrected",
    "The receiver's pulse disagrees with its own raw measurements, and is being corrected.",
    "If it lasts, check the position that the receiver holds.",
    witness="receiver",
)
SATELLITE_EXCLUDED = _alarm(
    "satellite_excluded",
    "The solution leaves out {satellites} for disagreeing with the other satellites.",
    "A satellite is used again once it agrees.",
    witness="receiver",
)
INTEGRITY = _alarm(
    "integrity",
    "The time cannot be trusted: {problem}.",
    "Check that the antenna has not moved. If this lasts, a new survey starts.",
    witness="receiver",
)
UNPROTECTED = _alarm(
    "integrity",
    "The time integrity level is above gnss.traim.limit.",
    "Improve the antenna's view of the sky, or raise the limit.",
    witness="receiver",
)
PULSE_TAINTED = _alarm(
    "integrity",
    "The receiver's pulse may still rest on the faulty {satellites}.",
    "The pulse is used again once the receiver drops that satellite, or it recovers.",
    witness="receiver",
)

# Checks for spoofing.
POSITION_MOVED = _alarm(
    "position_moved",
    "The satellites put the antenna {problem} from where it stood.",
    "Suspect spoofing. If the antenna has really been moved, run `gpsdod ctl survey`, or "
    "configure its new position and then run `gpsdod ctl relearn`.",
    severe=True,
    witness="host",
)
SYSTEMS_PARTED = _alarm(
    "systems_parted",
    "The times of {problem}.",
    "Suspect spoofing of one system. After a change of receiver or antenna, run "
    "`gpsdod ctl relearn`.",
    severe=True,
    witness="host",
)
BANDS_PARTED = _alarm(
    "bands_parted",
    "The two frequencies of {problem}.",
    "Suspect spoofing of one band. After a change of antenna or filter, run `gpsdod ctl relearn`.",
    severe=True,
    witness="host",
)
PULSE_PARTED = _alarm(
    "pulse_parted",
    "The receiver's pulse has left our own solution by {problem}.",
    "Suspect spoofing of signals that only the receiver uses. If its position or its delays were "
    "changed, run `gpsdod ctl relearn`.",
    severe=True,
    witness="host",
)
CODE_CARRIER = _alarm(
    "code_carrier",
    "The code of {problem}.",
    "Suspect spoofing. If this receiver always does so, set trust.checks.code_carrier to off.",
    severe=True,
    witness="host",
)
SIGNAL_STRENGTH = _alarm(
    "signal_strength",
    "The signals of {problem}.",
    "Suspect a transmitter nearby. After a change of antenna or cable, run `gpsdod ctl relearn`.",
    severe=True,
    witness="host",
)
SPOOFING = _alarm(
    "spoofing",
    "The receiver reports {problem}.",
    "Compare the time with another source, and look for a transmitter near the antenna.",
    witness="receiver",
)
TIME_WENT_BACK = _alarm(
    "time_went_back",
    "The receiver's time is {problem} behind one that has already passed.",
    "Suspect a replayed signal. If the earlier date was the wrong one, run `gpsdod ctl relearn`.",
    severe=True,
    witness="host",
)
UTC_IMPLAUSIBLE = _alarm(
    "utc_implausible",
    "What the receiver says of UTC cannot be right: {problem}.",
    "Suspect spoofing or a faulty broadcast. If it is right, run `gpsdod ctl relearn`, or else set "
    "trust.checks.utc to warn.",
    severe=True,
    witness="host",
)
CHANGE_ACCEPTED = _alarm(
    "change_accepted",
    "A check failed for trust.checks.accept_after, so the change was taken as normal: {checks}.",
    "Check the time against another clock, then run `gpsdod ctl acknowledge`.",
    severe=True,
    witness="host",
)

# Several sources.
SOURCE_LOST = _alarm(
    "source_lost",
    "It gives no phase measurement.",
    "Check its pulse and its phase meter.",
)
SOURCE_REJECTED = _alarm(
    "source_rejected",
    "It is {ahead_ns:+,.0f} ns from the time that the others or the oscillator keep.",
    "It is used again once it agrees. If its delay has really changed, run `gpsdod ctl relearn`.",
)
SOURCES_DISAGREE = _alarm(
    "sources_disagree",
    "Sources {names} are {apart_ns:,.0f} ns apart, and nothing tells which is right.",
    "The error bound covers them all. If you know, run `gpsdod ctl disable` on the wrong one.",
    severe=True,
)
OFFSET_UNKNOWN = _alarm(
    "offset_unknown",
    "Its offset from the first source is not known, so it cannot give the time.",
    "Bring the first source back, or give this one's `offset` in the configuration.",
)
DATE_DISAGREES = _alarm(
    "date_disagrees",
    "Its date or leap-second count differs from another source's.",
    "Check that receiver, and whether its data line lags by a second.",
    witness="receiver",
)
SOURCE_DISABLED = _alarm(
    "source_disabled",
    "It is ignored by request.",
    "Run `gpsdod ctl enable` with its name.",
    witness="host",
)

# The clock.
NO_REFERENCE = _alarm(
    "no_reference",
    "There is no usable phase measurement.",
    "Check the antenna, the receiver's pulse and the phase meter.",
)
HELD = _alarm(
    "held",
    "The reference is ignored by request.",
    "Run `gpsdod ctl resume`.",
    witness="host",
)
REFERENCE_JUMP = _alarm(
    "reference_jump",
    "The reference has moved {moved_s:+.3g} s, faster than the oscillator could have.",
    "Suspect the receiver or spoofing. The new time is accepted "
    "after loop.accept_jump_after, or by `gpsdod ctl accept`.",
    severe=True,
)
FREQUENCY_JUMP = _alarm(
    "reference_jump",
    "The reference and the oscillator are parting at {rate:.1e}, and are {apart_ns:,.0f} ns apart: "
    "either the reference is being dragged, or the oscillator has jumped.",
    "The error bound covers both. If it was the oscillator, run `gpsdod ctl accept`.",
    severe=True,
)
JUMP_ACCEPTED = _alarm(
    "jump_accepted",
    "The reference stayed away for loop.accept_jump_after, so its time was accepted: "
    "{ahead_ns:+,.0f} ns from the one that the oscillator kept.",
    "Check the time against another clock, then run `gpsdod ctl acknowledge`.",
    severe=True,
    witness="host",
)
BOUND_EXCEEDED = _alarm(
    "bound_exceeded",
    "The time error may be beyond holdover.limit.",
    "Do not rely on the output until it is back on the reference.",
    severe=True,
)
REBOOTED = _alarm(
    "rebooted",
    "The host has rebooted, so the oscillator may have lost its power and its time.",
    "The error bound returns with the reference.",
    severe=True,
)
UTC_FORECAST_UNUSABLE = _alarm(
    "utc_forecast_unusable",
    "There is no current forecast of UTC, so the output is returning to the reference's own time.",
    "Run `gpsdod utc` on the latest bulletins, and write the file named by target.utc_forecast.",
    witness="host",
)

# Steering.
ACTUATOR_FAILED = _alarm(
    "actuator_failed",
    "Writes to the actuator keep failing, so the oscillator is not being steered.",
    "Check the actuator's cable and power.",
    severe=True,
    witness="host",
)
LOW_MARGIN = _alarm(
    "low_margin",
    "The steering is close to the end of its range.",
    "Trim the oscillator's coarse adjustment before it ages out of range.",
)
OUT_OF_RANGE = _alarm(
    "out_of_range",
    "The oscillator is further off frequency than the actuator can correct.",
    "Let it warm up. If that does not help, trim its coarse adjustment.",
    severe=True,
)
LONG_SLEW = _alarm(
    "long_slew",
    "The pulse is so far from the second that slewing will take over an hour.",
    "Step it with `gpsdod ctl step`, or set loop.alignment to frequency.",
)
PROBING_SLOPE = _alarm(
    "probing_slope",
    "The oscillator may not be answering the steering as configured, so it is being tested.",
    "The test takes about a minute.",
)
WRONG_SLOPE = _alarm(
    "wrong_slope",
    "The tuning slope is {ratio:.2f} times the configured one, and the loop allows for that.",
    "Run `gpsdod calibrate`.",
)
NO_RESPONSE = _alarm(
    "runaway",
    "Steering has stopped: the oscillator does not answer it.",
    "Check the tuning wire, and that the configured slope is not far too large.",
    severe=True,
)
OPPOSITE_SLOPE = _alarm(
    "runaway",
    "Steering has stopped: the tuning slope has the opposite sign.",
    "Run `gpsdod calibrate`, and check that the meter's inputs are not swapped.",
    severe=True,
)
STEEP_SLOPE = _alarm(
    "runaway",
    "Steering has stopped: the tuning slope is {ratio:.0f} times the configured one.",
    "Run `gpsdod calibrate`.",
    severe=True,
)

# The host. Each is named for its role, such as `meter_down`.
PartKind = Literal["device", "file", "network", "output", "storage"]
_DOWN = {
    kind: _alarm(f"{{{kind}}}_down", "The {role} has failed: {cause}.", advice, witness="host")
    for kind, advice in {
        "device": "Check its cable, its power and its section of the configuration.",
        "file": "Check the file, and that the daemon may read it.",
        "network": "Steering goes on. Check the network, and its section of the configuration.",
        "output": "Steering goes on, and it will be tried again.",
        "storage": "Steering goes on, and the last good state is kept. Check the disk.",
    }.items()
}


class Failure(NamedTuple):
    role: str
    kind: PartKind
    cause: str
    source: str | None = None

    def alarm(self) -> Alarm:
        alarm = _DOWN[self.kind].saying(role=self.role.replace("_", " "), cause=self.cause)
        alarm = alarm._replace(name=f"{self.role}_down")
        return alarm if self.source is None else alarm.about(self.source)
