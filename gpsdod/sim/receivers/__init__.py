"""Virtual receivers, by the `type` that selects their driver. Each has `restart()`."""

from collections.abc import Callable

from gpsdod.sim.contracts import SerialDevice
from gpsdod.sim.receivers.gpsd import VirtualGpsd
from gpsdod.sim.receivers.nmea import VirtualNmea
from gpsdod.sim.receivers.oncore import VirtualOncore
from gpsdod.sim.receivers.septentrio import VirtualSeptentrio
from gpsdod.sim.receivers.superstar import VirtualSuperstar
from gpsdod.sim.receivers.tsip import VirtualTsip
from gpsdod.sim.receivers.ublox import VirtualUblox

VIRTUAL_RECEIVERS: dict[str, Callable[[], SerialDevice]] = {
    "ublox": VirtualUblox,
    "tsip": VirtualTsip,
    "oncore": VirtualOncore,
    "superstar": VirtualSuperstar,
    "gpsd": VirtualGpsd,
    "nmea": VirtualNmea,
    "septentrio": VirtualSeptentrio,
}
