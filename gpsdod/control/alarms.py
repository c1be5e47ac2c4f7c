"""The loop's alarms, in the words that the operator sees."""

from gpsdod.model.epoch import Alarm

NO_REFERENCE = Alarm(
    "no_reference",
    "There is no usable phase measurement.",
    "Check the antenna, the receiver's pulse and the phase meter.",
)
HELD = Alarm("held", "The reference is ignored by request.", "Run `gpsdod ctl resume`.")
ACTUATOR_FAILED = Alarm(
    "actuator_failed",
    "Writes to the actuator keep failing, so the oscillator is not being steered.",
    "Check the actuator's cable and power.",
)
LOW_MARGIN = Alarm(
    "low_margin",
    "The steering is close to the end of its range.",
    "Trim the oscillator's coarse adjustment before it ages out of range.",
)
OUT_OF_RANGE = Alarm(
    "out_of_range",
    "The oscillator is further off frequency than the actuator can correct.",
    "Let it warm up. If that does not help, trim its coarse adjustment.",
)
PROBING = Alarm(
    "probing_slope",
    "The oscillator may not be answering the steering as configured; testing that.",
    "Nothing: the test takes about a minute.",
)
LONG_SLEW = Alarm(
    "long_slew",
    "The pulse is so far from the second that slewing will take over an hour.",
    "Step it with `gpsdod ctl step`, or set loop.alignment to frequency.",
)
BOUND_EXCEEDED = Alarm(
    "bound_exceeded",
    "The time error may be beyond holdover.limit.",
    "Do not rely on the output until the reference is back.",
)


def reference_jump(phase_s: float) -> Alarm:
    return Alarm(
        "reference_jump",
        f"The reference has moved {-phase_s:+.3g} s, faster than the oscillator could have.",
        "Suspect the receiver or spoofing. The new time is accepted after loop.accept_jump_after.",
    )


def wrong_slope(ratio: float) -> Alarm:
    return Alarm(
        "wrong_slope",
        f"The tuning slope is {ratio:.2f} times the configured one; the loop allows for that.",
        "Run `gpsdod calibrate`.",
    )


def runaway(ratio: float) -> Alarm:
    if abs(ratio) < 0.1:
        cause = "the oscillator does not answer it"
        advice = "Check the tuning wire, and that the configured slope is not far too large."
    elif ratio < 0:
        cause = "the tuning slope has the opposite sign"
        advice = "Run `gpsdod calibrate`, and check that the meter's inputs are not swapped."
    else:
        cause = f"the tuning slope is {ratio:.0f} times the configured one"
        advice = "Run `gpsdod calibrate`."
    return Alarm("runaway", f"Steering has stopped: {cause}.", advice)
