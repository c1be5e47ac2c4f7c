"""The `daily_files` section of the configuration."""

from pathlib import Path

from pydantic import Field

from gpsdod.settings import Bytes, Section


class DailyFilesSettings(Section):
    """Files for comparing the output with other clocks. They need our own solution: gnss.method."""

    directory: Path | None = None
    """Where they are kept. Default: `daily` in the state directory."""
    cggtts: bool = True
    """Write CGGTTS files, for GPS and for Galileo."""
    rinex: bool = True
    """Write RINEX observations every 30 s, for a PPP service."""
    code: str = Field("XX01", pattern=r"^[A-Z]{2}[A-Z0-9_]{2}$")
    """Two letters for the laboratory and two characters for the receiver, in the files' names."""
    max_size: Bytes = Field(200 * 2**20, ge=2**20)
    """The most that the files may take. The oldest RINEX files go first, then CGGTTS files."""
