"""The `web` section of the configuration."""

from pydantic import Field

from gpsdod.settings import Section


class WebSettings(Section):
    """The HTTP server. Nothing on it can change the daemon."""

    enabled: bool = True
    """Serve at all."""
    address: str = "127.0.0.1"
    """The address to listen on. 0.0.0.0 opens it to the network, with no password."""
    port: int = Field(9575, ge=0, le=65535)
    """The TCP port; 0 takes any free one."""
