"""What a driver keeps across restarts of the daemon. It is saved with the state."""

from collections.abc import Callable
from typing import Any


class Memory:
    """Values are JSON data. They come from a file, so a driver checks what it is given back."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.on_change: Callable[[], None] = lambda: None

    def keep(self, name: str, value: Any) -> None:
        if self.values.get(name) != value:
            self.values[name] = value
            self.on_change()
