"""Hands out a file of live corrections as they would have come.

A correction has a time of the week, or of the hour. Unless its file has whole dates, the file is
taken to start as near as it can to the first observation.
"""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from gpsdod.errors import InputError
from gpsdod.formats.capture import read_capture, read_messages
from gpsdod.formats.compressed import Warn
from gpsdod.gnss.bits import nearest
from gpsdod.model.corrections import PERIODS_S, Corrections
from gpsdod.model.messages import Observations

_SAMPLE = 2000  # messages: minutes of any stream


def holds_only_corrections(path: Path) -> bool:
    """As against a capture that also has observations, or has neither."""
    try:
        messages = list(islice(read_messages(path, warn=lambda _: None), _SAMPLE))
    except InputError:
        return False
    kinds = {type(report) for message in messages for report in message.reports}
    return Corrections in kinds and Observations not in kinds


class CorrectionFile:
    def __init__(self, path: Path, warn: Warn) -> None:
        self._rest = (r for r in read_capture(path, warn=warn) if isinstance(r, Corrections))
        self._next = next(self._rest, None)
        self._sent_s: int | None = None

    def until(self, gps_s: int) -> Iterator[Corrections]:
        """What had been sent by `gps_s`, has not been given yet, and is not long past."""
        while (message := self._next) is not None:
            period_s = PERIODS_S[message.service]
            if message.heard_s is not None:
                self._sent_s = message.heard_s
            elif message.orbits or message.clocks:  # biases may be dated hours back
                self._sent_s = nearest(message.second, period_s, self._sent_s or gps_s)
            age_s = gps_s - (self._sent_s or gps_s)
            if age_s < 0:
                return
            self._next = next(self._rest, None)
            if age_s < period_s / 4:  # or it could pass for one of this hour or week
                yield message
