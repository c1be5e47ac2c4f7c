"""The virtual bench with method `ppp`, and live corrections by a caster or by E6-B pages."""

from contextlib import asynccontextmanager

import numpy as np

from gpsdod.sim.sky.corrections import VirtualService
from tests.support.caster import Caster
from tests.support.raw_bench import open_raw_lab

RECEIVER = {"dual": True, "systems": "GE", "wind_up": True}


@asynccontextmanager
async def open_live_lab(folder, service, wiring="clocked", seed=0, method="ppp", **options):
    """`lab.service` is the VirtualService, and `lab.caster` carries it if `service` is `ssr`."""
    async with Caster(folder) as caster:
        options |= {"ntrip": caster.section} if service == "ssr" else {}
        receiver, gnss = RECEIVER | {"seed": seed}, {"method": method}
        async with open_raw_lab(wiring, receiver=receiver, gnss=gnss, **options) as lab:
            lab.service, lab.caster = VirtualService(lab.raw.sky.constellation), caster
            if service == "has":
                lab.raw.e6b = lab.service.e6b
            elif service == "ssr":
                lab.bench.on_second.append(lambda now: caster.send(lab.service.rtcm(now.gps_s)))
            yield lab


def precise_use(lab):
    return lab.snapshot.status.solution.precise


def solved_errors_s(lab, last_s):
    solved = (snapshot.status.solution for snapshot in list(lab.snapshots)[-last_s:])
    return np.array([one.clock_s - lab.receiver_clocks_s[one.gps_s] for one in solved])
