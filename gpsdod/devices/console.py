"""Questions to a SCPI unit that acts as a terminal: it may echo, prompt, and speak unasked.

Its answers carry no label, so one that comes late would pass for the next. After anything
unexpected, nothing is believed until the unit has answered *IDN?, which no other answer resembles.
"""

import asyncio
import re
from collections.abc import Callable
from contextlib import suppress

from gpsdod.devices.contracts import Link
from gpsdod.devices.dialogue import NoAnswerError
from gpsdod.protocols.fields import text_of
from gpsdod.protocols.lines import LONGEST_LINE

IDENTITY = re.compile(r"[A-Za-z][\w .&-]+, *([A-Za-z\d][\w ./+-]+),.*")
TRACE = re.compile(r"\d\d-\d\d-\d\d \d+ \d+ \S+ \S+ \d+ \d+ \d.*")  # Jackson Labs' SERV:TRAC

_ANSWER_S = 0.4  # two failures still leave time for the next second's time code
_IDENTITY_S = 4.0  # longer than the slowest answer, the status screen, that may be ahead of it
_PROMPT_S = 0.15
_QUIET_S = 0.02  # a USB adapter holds bytes back for up to 16 ms
_TOKEN = re.compile(rb" *(?:(scpi|E-?\d{1,3}) ?>|([^\r\n]*)[\r\n])")
_REFUSAL = re.compile(r"(?i)command error.*")
_NO_ERROR, _UNKNOWN_HEADER = "scpi", "E-113"


class LostAnswerError(NoAnswerError):
    """One answer was garbled, late or missing. The next question will be answered rightly."""


class Console:
    def __init__(self, link: Link, count_error: Callable[[str], None] = lambda kind: None) -> None:
        self.identity = ""
        self.unknown = False  # the last question was refused for its spelling
        self._link, self._count_error = link, count_error
        self._unread = b""
        self._in_step = self._echoes = self._prompts = False

    async def identify(self, within_s: float = _IDENTITY_S) -> str:
        """Drops every answer that was under way. Raises NoAnswerError if the unit is silent."""
        self._echoes = self._prompts = False
        # The first line end finishes whatever the unit has heard of a garbled question.
        await self._link.write(b"\r\n*IDN?\r\n")
        try:
            async with asyncio.timeout(within_s):
                while not self._is_identity(line := (await self._token())[1]):
                    self._echoes |= line.endswith("*IDN?")
        except TimeoutError:
            raise NoAnswerError("no answer to *IDN?") from None
        with suppress(TimeoutError):
            async with asyncio.timeout(_PROMPT_S):
                while not self._prompts:
                    self._prompts = bool((await self._token())[0])
        self.identity, self._in_step = self.identity or line, True
        return self.identity

    def _is_identity(self, line: str) -> bool:
        """The stump of an answer may stand before it."""
        return line.endswith(self.identity) if self.identity else bool(IDENTITY.fullmatch(line))

    async def ask(self, question: str, pattern: str, within_s: float = _ANSWER_S) -> str | None:
        """The answer, which matches `pattern`, or None if the unit refuses to give one."""
        lines = await self.ask_lines(question, within_s)
        if len(lines) > 1 or (lines and not re.fullmatch(pattern, lines[0], re.ASCII)):
            raise self.lost("garbled")
        return lines[0] if lines else None

    async def ask_lines(self, question: str, within_s: float = _ANSWER_S) -> list[str]:
        await self.get_in_step()
        lines, prompt = await self._exchange(question, within_s)
        if prompt not in ("", _NO_ERROR):  # it shows until the queue of errors is empty
            await self._exchange(":SYST:ERR?", _ANSWER_S)
        self.unknown = not lines and prompt == _UNKNOWN_HEADER
        return lines

    async def get_in_step(self) -> None:
        if not self._in_step:
            try:
                await self.identify()
            except NoAnswerError:
                raise self.lost("timeout") from None

    def lost(self, kind: str) -> LostAnswerError:
        self._in_step = False
        self._count_error(kind)
        return LostAnswerError(kind)

    async def _exchange(self, question: str, within_s: float) -> tuple[list[str], str]:
        """The answer ends at a prompt. Without prompts, it ends when nothing more comes."""
        await self._link.write(f"{question}\r\n".encode())
        echoed, lines = not self._echoes, list[str]()
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s) as waiting:
                while True:
                    prompt, line = await self._token()
                    if prompt and echoed and (lines or prompt != _NO_ERROR):
                        return lines, prompt
                    if not line or line[0] == "$" or TRACE.fullmatch(line):
                        continue
                    if line == question:
                        echoed = True
                    elif not echoed or self._is_identity(line):
                        raise self.lost("garbled")
                    elif _REFUSAL.fullmatch(line):
                        return [], ""
                    else:
                        lines.append(line)
                        if not self._prompts and len(lines) == 1:
                            waiting.reschedule(asyncio.get_running_loop().time() + _QUIET_S)
        if self._prompts or not lines:
            raise self.lost("timeout")
        return lines, ""

    async def _token(self) -> tuple[str, str]:
        """A prompt, or else a line. A byte that is not text stays in it as `?`, to spoil it."""
        while (match := _TOKEN.match(self._unread)) is None:
            self._unread = self._unread[-LONGEST_LINE:] + await self._link.read()
        self._unread = self._unread[match.end() :]
        return text_of(match[1] or b""), text_of(re.sub(rb"[^ -~]", b"?", match[2] or b""))
