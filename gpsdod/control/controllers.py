"""The controllers by name. Each is imported only when chosen."""

from gpsdod.control.controller import Controller
from gpsdod.control.mpc import MpcController
from gpsdod.control.pi import PiController
from gpsdod.control.settings import LoopSettings


def make_controller(settings: LoopSettings) -> Controller:
    if settings.controller == "pi":
        return PiController()
    return MpcController()
