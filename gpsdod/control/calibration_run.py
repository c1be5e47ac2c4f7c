"""A calibration as the loop runs it. However it ends, the actuator goes back to where it was."""

from gpsdod.control.calibration import Calibration, Calibrator
from gpsdod.errors import GpsdodError
from gpsdod.model.events import Calibrate
from gpsdod.model.status import CalibrationStatus


class CalibrationRun:
    """Steering is in the actuator's own figures, by the law that was in use at the start."""

    def __init__(self, request: Calibrate, held: float, interval_s: float) -> None:
        self.status = CalibrationStatus(0.0)
        self.adopted: Calibration | None = None
        self._law, self._adopt = request.law, request.adopt
        self._calibrator = Calibrator(
            self._law, self._law.code(held), request.span, request.duration_s, interval_s
        )
        self.home_code = self._calibrator.start_code
        self._result: Calibration | None = None
        self._ended = False

    def is_over(self, held: float) -> bool:
        return self._ended and self._law.code(held) == self.home_code

    def end(self) -> float:
        """Returns the steering to go back to."""
        self._ended = True
        return self._law.frequency(self.home_code)

    def step(self, t_s: float, phase_s: float | None, continuous: bool, held: float) -> float:
        """Returns the steering to apply."""
        calibrator = self._calibrator
        if self.is_over(held) and self._result is not None:
            self.status = CalibrationStatus(1.0, result=self._result.summary())
            self.adopted = self._result if self._adopt else None
        if self._ended:
            return self.end()
        code = calibrator.step(t_s, phase_s, continuous, self._law.code(held))
        self.status = CalibrationStatus(calibrator.progress)
        if calibrator.done:
            self.end()
            try:
                self._result = calibrator.result()
            except GpsdodError as error:
                self.status = CalibrationStatus(calibrator.progress, failure=str(error))
        return self._law.frequency(code)
