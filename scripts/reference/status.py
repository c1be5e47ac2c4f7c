"""docs/reference/status.md. A test holds these keys to what the daemon really gives."""

from typing import get_args

from gpsdod.model.reports import Antenna, Jamming, Spoofing
from gpsdod.model.status import Authenticity, Awaited, CheckState, Mode, SourceState, Verdict
from gpsdod.model.unit import UnitAlarm, UnitMode
from gpsdod.service.snapshot import Delivery
from scripts.reference.markdown import code, page, table

_INTRODUCTION = """
`gpsdod status --json` prints one object with these keys. Units are SI, or in the key's name. Phase
and frequency are positive when the clock is ahead, or fast. Any figure that is not known, or has
stopped being updated, is `null`. [From scripts](../operating.md#from-scripts) has the exit status.

    gpsdod status --json | jq -r '.alarms[].message'
"""

_ALARM = {
    "name": "Its [name](alarms.md).",
    "message": "What is wrong.",
    "advice": "What to do.",
    "source": "The source that it is about, where there are several.",
    "severe": "The output may be wrong, or is no longer steered.",
}
_DELIVERY = f"One of {code(get_args(Delivery))}; `withheld` while there is no sample to give."

# By the path of each object, in which [] is any item of a list, and a word in capitals any key.
OBJECTS = {
    "": {
        "version": "The version of the running daemon.",
        "state": f"The [mode](../loop.md#modes): one of {code(Mode)}.",
        "waiting_for": f"What a clock that is not locked lacks: one of {code(get_args(Awaited))}.",
        "fit_for": f"A list of what the output is fit for, of {code(Verdict().uses)}.",
        "authenticated": "Locked to a source that takes its time only from fresh, signed data.",
        "uptime_s": "Seconds counted by the control loop since it started.",
        "utc": "This second, in ISO 8601.",
        "gps_s": "This second in GPS time, since 1980-01-06.",
        "leap_seconds": "GPS minus UTC.",
        "leap": "A leap second that is announced.",
        "bound_s": "95 % bound on the output's time error, apart from constant delays.",
        "measured_s": "This second's measured phase.",
        "phase_s": "The estimated time error of the output.",
        "frequency": "The estimated fractional frequency error of the output.",
        "oscillator_frequency": "The fractional frequency that it would have unsteered.",
        "drift_per_s": "The change of that in a second.",
        "steer": "The fractional frequency added by the actuator.",
        "margin": "1 in the middle of the tuning range, 0 at either end.",
        "crossover_s": "The averaging time beyond which the output follows the reference.",
        "holdover_s": "Time spent in the present holdover.",
        "holdover_reach_s": "How much longer a holdover would stay within its limit.",
        "holdover_limit_s": "That limit, holdover.limit.",
        "offset_s": "How far the pulse is left from the second, when only frequency is aligned.",
        "outliers": "How many measurements were not believed.",
        "pulse_steps": "How many steps were made to the output pulse.",
        "temperature_c": "The oscillator's temperature.",
        "paper_bound_s": "For a [watched clock](../watching.md), the bound on its corrected time.",
        "self_steered": "The state and the errors are a [ready-made GPSDO](../gpsdos.md)'s own.",
        "code": "The code that the actuator holds.",
        "law": "The tuning law: steering is slope·n + curvature·n², with n = code − centre.",
        "pulse_enabled": "Whether the pulse output is on; null without a switch.",
        "time_service": "What the [time services](../time-service.md) have taken.",
        "latency_s": "From the last input to the actuator's write.",
        "restart_needed": "A list of the keys that were reloaded, and wait for a restart.",
        "alarms": "A list of the alarms that hold now.",
        "sources": "A list of the references, in the configured order.",
        "receiver": "The receiver of the source that is followed, or last was.",
        "unit": "What a ready-made GPSDO says of itself.",
        "satellites": "A list of that receiver's satellites, by name.",
        "solution": "Our own solution from that receiver's raw measurements.",
        "predictors": "A list of the [predictors](../predictors.md#in-the-daemon)' scores.",
        "devices": "Each device and output, by its role, such as `meter` or `history`.",
    },
    "leap": {
        "change": "1 for an inserted second, -1 for one that is left out.",
        "gps_s": "The GPS second that is 23:59:60, or the 00:00:00 that comes early.",
    },
    "law": {
        "lowest": "The lowest code.",
        "highest": "The highest code.",
        "centre": "The code of no steering.",
        "slope": "Fractional frequency for each code.",
        "curvature": "Fractional frequency for each code squared.",
        "calibrated": "It was measured by `gpsdod calibrate`, and not just configured.",
    },
    "time_service": {
        "chrony": f"Samples for chrony's socket. {_DELIVERY} Null if it is not configured.",
        "shm": "The same for NTP shared memory.",
        "ptp4l": "A list of what each ptp4l has confirmed.",
    },
    "time_service.ptp4l[]": {
        "socket": "Which instance it is.",
        "clock_class": "The class that it announces; null while it does not answer.",
        "time_traceable": "Its timeTraceable flag.",
        "frequency_traceable": "Its frequencyTraceable flag.",
    },
    "alarms[]": {
        **_ALARM,
        "held_s": "For how long it has held.",
        "since_unix_s": "When it began, in Unix time.",
    },
    "sources[]": {
        "name": "As configured, or its number from 1.",
        "state": f"Its [state](../sources.md#states-and-commands): one of {code(SourceState)}.",
        "measured_s": "The output's time error by this source, less its offset.",
        "offset_s": "How far its time is ahead of the first source's.",
        "noise_s": "Its jitter from second to second, as a standard deviation.",
        "preferred": "It was named in `gpsdod ctl prefer`.",
        "satellites": "How many its receiver uses.",
        "distrust": "A list of the alarms for which it is distrusted.",
        "checks": f"By name, each check for spoofing and jamming: one of {code(CheckState)}.",
        "authenticity": f"Of its data, by [OSNMA](../osnma.md): one of {code(Authenticity)}. "
        "Null while that is off.",
        "authenticated": "Its time rests only on fresh, signed data.",
    },
    "sources[].distrust[]": _ALARM,
    "receiver": {
        "model": "As it names itself.",
        "fix": "It has a fix.",
        "satellites": "How many are in its solution.",
        "accuracy_s": "Its own estimate of its time error.",
        "antenna": f"One of {code(get_args(Antenna))}.",
        "jamming": f"One of {code(get_args(Jamming))}.",
        "spoofing": f"One of {code(get_args(Spoofing))}, by its own detector.",
        "integrity_alarm": "Its own integrity monitor is in alarm.",
        "position_m": "Its Earth-centred X, Y and Z.",
        "survey_active": "It is surveying.",
        "survey_accuracy_m": "The accuracy of that survey.",
        "survey_s": "For how long it has run.",
        "survey_progress": "How far it has come, from 0 to 1.",
    },
    "unit": {
        "mode": f"One of {code(UnitMode)}.",
        "offset_s": "Its pulse against its own receiver's time.",
        "frequency": "Its fractional frequency error.",
        "tuning": "From -1 to 1 over its range.",
        "tuning_v": "Its tuning voltage.",
        "temperature_c": "Its temperature.",
        "holdover_s": "Since it lost a lock.",
        "alarms": f"A list of its own alarms, of {code(UnitAlarm)}.",
    },
    "satellites[]": {
        "satellite": "Its RINEX name, such as `G05`.",
        "elevation_deg": "Above the horizon.",
        "azimuth_deg": "East of north.",
        "cn0_dbhz": "Carrier-to-noise density.",
        "used": "It is in our own solution, or in the receiver's where we have none.",
        "residual_m": "Its range residual.",
        "excluded": "TRAIM has isolated it.",
    },
    "solution": {
        "gps_s": "The epoch's whole GPS second.",
        "fraction_s": "The rest of its time tag.",
        "clock_s": "The receiver's clock against GPS time.",
        "frequency": "That clock's fractional frequency.",
        "problem": "Why there is no `clock_s`.",
        "tfom_s": "Time figure of merit: one standard deviation.",
        "til_s": "Time integrity level.",
        "alarm": "TRAIM has detected a fault, and not isolated it.",
        "utc_offset_s": "Broadcast GPS minus UTC, less the leap seconds.",
        "position_m": "The antenna's Earth-centred X, Y and Z.",
        "survey_fom_m": "The figure of merit of our own survey, while it runs.",
        "position_error_m": "With an alarm, the distance to this epoch's own fix.",
        "contributions_s": "By name, what each term of the atmosphere adds to the clock.",
        "forecast_weight": "The weight given to the atmosphere forecast.",
        "precise": "With method `ppp`, what became of the corrections.",
    },
    "solution.precise": {
        "source": "Where they came from; null while the broadcast orbits stand in.",
        "satellites": "For how many they are in use.",
        "rejected": "A list of the satellites whose corrections failed TRAIM.",
        "problem": "Why the broadcast orbits stand in.",
    },
    "predictors[]": {
        "name": "Which predictor it is.",
        "rms_s": "Its error on samples that it had not seen.",
        "weight": "Its share of the forecast.",
        "resets": "How often it was started afresh after diverging.",
    },
    "devices.ROLE": {
        "up": "It works.",
        "errors": "By kind, how many errors it has had.",
    },
}


def status_page():
    blocks = [_INTRODUCTION]
    for path, keys in OBJECTS.items():
        blocks.append(f"## `{path}`" if path else "## The object")
        blocks.append(table(["Key", "Meaning"], [[f"`{key}`", text] for key, text in keys.items()]))
    return page("Status keys", *blocks)
