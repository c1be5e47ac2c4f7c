"""One-off things that the engine reports. Unlike an alarm, a notice is logged and is then over."""

from typing import NamedTuple


class Notice(NamedTuple):
    name: str
    message: str

    def saying(self, **details: object) -> "Notice":
        return self._replace(message=self.message.format(**details))


REFERENCE_STEPPED = Notice(
    "reference_stepped",
    "The reference has stepped by {ahead_ns:+,.0f} ns, and is followed. The error bound covers its "
    "old time too, until it steps back, a day has passed or `gpsdod ctl acknowledge` is run.",
)
HOLDOVER_MISSED = Notice(
    "holdover_missed",
    "The reference is back {ahead_ns:+,.0f} ns from where the holdover expected it. The oscillator "
    "could have drifted that far, so it is followed.",
)
TARGET_MOVED = Notice(
    "target_moved",
    "The output's target has moved by {ahead_ns:+,.1f} ns. It is followed within a frequency "
    "offset of {slew:.1g}.",
)
