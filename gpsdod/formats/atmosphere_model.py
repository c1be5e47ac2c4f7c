"""The atmosphere forecaster's model as a file: JSON with a version, and never code."""

import json
from pathlib import Path

from gpsdod.errors import InputError
from gpsdod.formats.text import read_text
from gpsdod.predict.atmosphere.model import Model

_MAX_BYTES = 1 << 20  # a model takes about 30 kB


def read_model(path: Path) -> Model:
    text = read_text(path, _MAX_BYTES)
    try:
        return Model.from_json(json.loads(text))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not an atmosphere model") from None
    except RecursionError:
        raise InputError(f"{path}: not an atmosphere model") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def model_text(model: Model) -> str:
    return json.dumps(model.to_json()) + "\n"
