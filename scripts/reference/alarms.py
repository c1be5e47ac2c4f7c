"""docs/reference/alarms.md, from the engine's catalogue."""

import re

from gpsdod.model.alarms import CATALOGUE
from scripts.reference.markdown import page, table

_INTRODUCTION = """
An alarm is a condition that holds now. Its name is the label of `gpsdod_alarm`, and several
conditions may share one. With several sources, the message begins with the source's name.
`ROLE_down` is named for the device or output that has failed, such as `meter_down`.
A severe alarm means that the output may be wrong, or is no longer steered.
"""


def alarms_page():
    rows = [
        [
            f"`{re.sub('{.*}', 'ROLE', a.name)}`" + " (severe)" * a.severe,
            re.sub("{.*?}", "…", a.message),
            a.advice,
        ]
        for a in CATALOGUE
    ]
    return page("Alarms", _INTRODUCTION, table(["Name", "Message", "What to do"], rows))
