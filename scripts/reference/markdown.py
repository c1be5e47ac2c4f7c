"""What the reference pages share."""

import json
import re


def page(title, *blocks):
    notice = "<!-- Made from the code by `python -m scripts.reference`. Do not edit. -->"
    return "\n\n".join([f"# {title}", notice, *(b.strip() for b in blocks if b)]) + "\n"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)


def _cell(text):
    # Outside code, <name> would vanish as an HTML tag.
    parts = re.split("(`[^`]*`)", " ".join(text.split()))
    parts[::2] = [part.replace("<", "&lt;") for part in parts[::2]]
    return "".join(parts).replace("|", "\\|")


def _visible(word):
    return str(word) if str(word).strip() else json.dumps(word)


def code(words):
    return ", ".join(f"`{_visible(word)}`" for word in words)
