"""Virtual ready-made GPSDOs, by the `type` that selects their driver. Each has `restart()`."""

from collections.abc import Callable
from functools import partial

from gpsdod.sim.contracts import Oscillator, SerialDevice
from gpsdod.sim.units.jackson_labs import VirtualJacksonLabs
from gpsdod.sim.units.smartclock import VirtualSmartClock
from gpsdod.sim.units.thunderbolt import VirtualThunderbolt

# Each is given the bench's oscillator to steer, or None to be only a reference for it.
VIRTUAL_UNITS: dict[str, Callable[[Oscillator | None], SerialDevice]] = {
    "thunderbolt": VirtualThunderbolt,
    "z3801a": partial(VirtualSmartClock, model="Z3801A"),
    "z3805a": partial(VirtualSmartClock, model="Z3805A"),
    "58503a": partial(VirtualSmartClock, model="58503A"),
    "jackson-labs": VirtualJacksonLabs,
}
