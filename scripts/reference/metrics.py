"""docs/reference/metrics.md, from the table that the daemon exports."""

from gpsdod.service.outputs.metrics import FAMILIES
from scripts.reference.markdown import code, page, table

_INTRODUCTION = """
The daemon serves these at `/metrics`, in base units, with the usual `process_*` metrics. A figure
that is unknown, or that has stopped being updated, has no sample. [Monitoring](../monitoring.md)
has the alert rules and the dashboard.
"""


def metrics_page():
    rows = [[f"`gpsdod_{f.name}`", f.kind, code(f.labels), f.help] for f in FAMILIES]
    return page("Metrics", _INTRODUCTION, table(["Name", "Type", "Labels", "Meaning"], rows))
