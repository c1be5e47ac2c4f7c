"""What the configuration says in the header of a CGGTTS file."""

from gpsdod.formats.cggtts.writing import Station
from gpsdod.service.config.sections import Settings


def configured_station(settings: Settings, comment: str = "") -> Station:
    station, receiver = settings.station, settings.station.receiver_delay
    types = (source.receiver.type for source in settings.all_sources if source.receiver)
    return Station(
        laboratory=station.laboratory or station.known_as,
        clock=station.clock or station.known_as,
        receiver=station.receiver or next(types, "unknown"),
        calibration=receiver.certificate,
        internal_delays_s={
            code: receiver.delay if delay_s is None else delay_s
            for code, delay_s in station.signal_delays.model_dump().items()
        },
        cable_delay_s=settings.target.cable_delay,
        reference_delay_s=station.output_delay.delay,
        comment=comment,
    )
