"""Files of raw SBAS symbols, in the lines that `protocols.sbas_symbols` describes."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from gpsdod.formats.compressed import Warn, unpacked_lines
from gpsdod.formats.rinex.common import Damage
from gpsdod.model.messages import SbasMessage
from gpsdod.protocols.sbas_symbols import SymbolLines


def read_sbas_symbols(path: Path, warn: Warn) -> Iterator[SbasMessage]:
    damage, decoder, found = Damage(path, warn), SymbolLines(), False
    with closing(unpacked_lines(path, warn)) as lines:
        for number, line in enumerate(lines, 1):
            try:
                messages = decoder.decode(line)
            except ValueError as error:
                damage.at(number, str(error))
                continue
            found |= bool(messages)
            yield from messages
    if not found:
        warn(f"{path}: no SBAS message could be decoded from these symbols")
