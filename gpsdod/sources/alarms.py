"""The reference's alarms, in the words that the operator sees."""

from collections.abc import Iterable

from gpsdod.model.epoch import Alarm
from gpsdod.model.solution import ClockSolution

NO_RECEIVER_CLOCK = Alarm(
    "no_receiver_clock",
    "The receiver does not report its own clock estimate, so its pulse is followed as it is.",
    "Use a receiver that does (UBX NAV-CLOCK), or set gnss.method to pulse.",
)
POSITION_REPLACED = Alarm(
    "position_replaced",
    "The satellites contradict gnss.position, so a surveyed position is used instead.",
    "Correct gnss.position, or remove it.",
)
PULSE_CORRECTED = Alarm(
    "pulse_corrected",
    "The receiver's pulse disagrees with its own raw measurements, and is being corrected.",
    "If it lasts, check the position that the receiver holds.",
)
UNPROTECTED = Alarm(
    "integrity",
    "The time integrity level is above gnss.traim.limit.",
    "Improve the antenna's view of the sky, or raise the limit.",
)


def integrity(solution: ClockSolution) -> Alarm:
    return Alarm(
        "integrity",
        f"The time cannot be trusted: {solution.problem}.",
        "Check that the antenna has not moved. If this lasts, a new survey starts.",
    )


def no_solution(problem: str | None) -> Alarm:
    return Alarm(
        "no_solution",
        f"There is no time solution: {problem or 'the receiver sends no raw measurements'}.",
        "Check the antenna, and that the receiver can send raw measurements.",
    )


def excluded(satellites: Iterable[str]) -> Alarm:
    return Alarm(
        "satellite_excluded",
        f"Excluded for disagreeing with the other satellites: {' '.join(sorted(satellites))}.",
        "Nothing: a satellite is used again once it agrees.",
    )


def tainted(satellites: Iterable[str]) -> Alarm:
    return Alarm(
        "integrity",
        f"The receiver's pulse may still rest on the faulty {' '.join(sorted(satellites))}.",
        "Nothing: the pulse is used again once the receiver drops it, or it recovers.",
    )
