"""Alarms and notices are shown as running text: a message, and then its advice."""

import re

from gpsdod.model import notices
from gpsdod.model.alarms import CATALOGUE


def test_every_text_is_made_of_sentences():
    texts = [text for alarm in CATALOGUE for text in (alarm.message, alarm.advice)]
    texts += [each.message for each in vars(notices).values() if isinstance(each, notices.Notice)]
    for text in texts:
        assert re.fullmatch(r"[A-Z].*\.", text), text
        assert not re.match(r"\w+[:;]|Nothing,", text), f"{text} answers a question nobody sees"
