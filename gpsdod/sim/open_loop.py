"""Runs the engine on recorded raw measurements, with no oscillator to steer."""

from collections.abc import Iterable, Iterator

from gpsdod.engine import Engine, EngineSettings, ModelTrained
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.epoch import Epoch, Reception
from gpsdod.model.messages import HostObservations, Navigation, Observations
from gpsdod.model.reports import Ecef
from gpsdod.model.solution import ClockSolution
from gpsdod.sim.closed_loop import DEFAULT_LIMITS
from gpsdod.sources.setup import SourceSetup


class OpenLoop:
    """A receiver and no meter: the engine solves its clock, and has no phase to steer by."""

    def __init__(self, gnss: GnssSettings, antenna_enu_m: Ecef = (0.0, 0.0, 0.0)) -> None:
        method = "code" if gnss.method == "pulse" else gnss.method
        gnss = gnss.model_copy(update={"method": method, "wiring": "counter"})
        source = SourceSetup(gnss=gnss, checked=False, antenna_enu_m=antenna_enu_m)
        self.engine = Engine(EngineSettings(), DEFAULT_LIMITS, sources=[source])
        assert self.engine.sources.solved[0] is not None
        self.solved = self.engine.sources.solved[0]

    def run(
        self,
        items: Iterable[Observations | Navigation],
        host: Iterable[HostObservations] = (),
        learn: bool = True,
    ) -> Iterator[ClockSolution]:
        """As the daemon would give them, but with the host and the training never late."""
        host_epochs = iter(host)
        waiting = next(host_epochs, None)
        navigation: list[Navigation] = []
        count = 0.0
        for item in items:
            if not isinstance(item, Observations):
                navigation.append(item)
                continue
            while waiting is not None and waiting.observations.gps_s <= item.gps_s:
                navigation.append(waiting)
                waiting = next(host_epochs, None)
            reception = Reception(observations=item, navigation=tuple(navigation))
            _, status = self.engine.step(Epoch(count, (reception,)))
            navigation.clear()
            count += 1
            assert status.solution is not None
            yield status.solution
            if learn:
                self._train()

    def _train(self) -> None:
        for source, forecaster in self.engine.forecasters.items():
            if (job := forecaster.take_job()) is not None:
                from gpsdod.predict.atmosphere.training import train

                self.engine.handle(ModelTrained(source, train(job)))
