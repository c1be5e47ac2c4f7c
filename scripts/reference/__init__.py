"""Makes the JSON Schema and the reference pages from the code: `python -m scripts.reference`."""

import json

from scripts.reference.alarms import alarms_page
from scripts.reference.commands import commands_page
from scripts.reference.configuration import configuration_page
from scripts.reference.metrics import metrics_page
from scripts.reference.schema import editor_schema
from scripts.reference.status import status_page


def generated_files():
    """The text of each file, by its path in the project."""
    schema = editor_schema()
    return {
        "config/gpsdod.schema.json": json.dumps(schema, indent=1, ensure_ascii=False) + "\n",
        "docs/reference/configuration.md": configuration_page(schema),
        "docs/reference/alarms.md": alarms_page(),
        "docs/reference/metrics.md": metrics_page(),
        "docs/reference/status.md": status_page(),
        "docs/reference/commands.md": commands_page(),
    }
