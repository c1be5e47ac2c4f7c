"""A virtual sky, and the raw measurements that a receiver makes of it."""

from gpsdod.sim.sky.raw_receiver import RawReceiver
from gpsdod.sim.sky.signals import Noise, VirtualSky

__all__ = ["Noise", "RawReceiver", "VirtualSky"]
