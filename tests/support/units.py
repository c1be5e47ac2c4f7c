"""The virtual ready-made GPSDOs, under the daemon, from a file that names only `receiver`."""

from tests.support.instruments import furnished
from tests.support.scenario import Lab

UNITS = ["thunderbolt", "z3801a", "58503a", "jackson-labs"]


def unit_lab(kind, receiver=None, **sections):
    receiver = {"type": kind, "port": "unit", **(receiver or {})}
    return furnished(receiver=receiver, **{"meter": None, "actuator": None, **sections})


async def settled(lab):
    """Returns the twin, once the daemon is locked and knows the time."""
    await lab.until(lambda snapshot: snapshot.status.verdict.traceable, 200)
    await lab.run(10)
    return lab.twins["receiver"]


def metric(lab, sample):
    return Lab.metric(lab, sample)


def lateness(lab):
    """Fills a list with how late each second is stamped by the host, from now on."""
    errors_s = []

    def check(second):
        status = lab.snapshot.status if lab.snapshots else None
        if status and status.pulse_wall_ns and status.gps_s:
            true_ns = lab.bench.host.wall_ns() - (second.gps_s - status.gps_s) * 10**9
            errors_s.append((status.pulse_wall_ns - true_ns) / 1e9)

    lab.bench.on_second.append(check)
    return errors_s
