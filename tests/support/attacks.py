"""Plays an attack on the whole daemon under the virtual sky, and says what came of it."""

from typing import NamedTuple

from gpsdod.sim.sky import attacks


class Outcome(NamedTuple):
    """Times are from the start of the false sky; errors are the output's, against true time."""

    alarms: dict[str, int]  # when each was first raised
    error_then_s: float | None  # at the first alarm
    worst_s: float  # until the recovery
    uncovered: int  # seconds in which the error was beyond the bound
    wrong_dates: int  # seconds that were served with a wrong time of day
    recovery_s: int | None  # from its end until lock without an alarm


async def suffer(lab, attack, lasts_s, recover_s=900, false_from_s=0):
    found, errors_s, uncovered, wrong_dates, error_then_s, recovery_s = {}, [], 0, 0, None, None
    for elapsed_s in range(lasts_s + recover_s):
        if elapsed_s < lasts_s:
            attack(lab.conditions, elapsed_s)
        else:
            attacks.end(lab.conditions)
        await lab.run(1)
        status = lab.snapshot.status
        errors_s.append(abs(lab.errors_s[-1]))
        uncovered += errors_s[-1] > status.bound_s
        wrong_dates += status.gps_s is not None and abs(status.gps_s - lab.bench.second.gps_s) > 1
        if elapsed_s == false_from_s:  # those of the jamming say nothing of the false sky
            before = lab.alarms if false_from_s else set()
        if false_from_s <= elapsed_s < lasts_s:
            before &= lab.alarms
            for name in sorted(lab.alarms - before - {"no_reference"}):
                found.setdefault(name, elapsed_s - false_from_s + 1)
        if found and error_then_s is None:
            error_then_s = errors_s[-1]
        if elapsed_s > lasts_s + 20 and lab.mode == "locked" and not lab.alarms:
            recovery_s = elapsed_s - lasts_s
            break
    return Outcome(found, error_then_s, max(errors_s), uncovered, wrong_dates, recovery_s)
