"""The actuator of a bench that has none. It has one code, and reaches no device."""

from gpsdod.model.actuator import TuningLaw


class AbsentActuator:
    law = TuningLaw(0, 0, 0, 1e-16)

    async def open(self) -> int:
        return 0

    async def write(self, code: int) -> int:
        return 0

    async def poll(self) -> None:
        pass

    def close(self) -> None:
        pass
