"""Verify Galileo's signed navigation data in a capture, or in an official test vector. The exit
status is 1 if a tag or a key fails, or if nothing could be authenticated."""

import argparse
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gpsdod.cli.progress import progress
from gpsdod.errors import InputError
from gpsdod.formats.capture import read_capture
from gpsdod.formats.osnma_keys import read_anchors
from gpsdod.formats.osnma_vectors import is_vector, read_vector
from gpsdod.gnss.osnma.verifier import STATES, Verifier
from gpsdod.model.messages import InavPage
from gpsdod.model.timescale import to_utc


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="a capture with E1-B pages, or a test vector")
    add(
        "--keys",
        nargs="+",
        action="extend",
        required=True,
        type=Path,
        metavar="FILE",
        help="the Merkle tree and any public keys, as XML",
    )
    add("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    verifier, path = Verifier(read_anchors(arguments.keys)), arguments.input
    pages = 0
    with progress("Verifying") as report:
        items: Iterable[object] = (
            read_vector(path) if is_vector(path) else read_capture(path, report, _warn)
        )
        for item in items:
            if isinstance(item, InavPage) and item.signal == "1B":
                verifier.add(item)
                pages += 1
    if not pages:
        raise InputError(f"{path}: there are no Galileo E1-B pages in it")
    verifier.finish()
    result = summary(verifier)
    print(json.dumps(result) if arguments.json else _text(result))
    if not result["authenticated"]:
        print(f"gpsdod osnma: nothing was authenticated: {STATES[verifier.state]}", file=sys.stderr)
    return int(bool(result["failed"] or result["failed_keys"] or not result["authenticated"]))


def _warn(text: str) -> None:
    print(f"gpsdod osnma: warning: {text}", file=sys.stderr)


def summary(verifier: Verifier) -> dict[str, Any]:
    standing = {
        satellite
        for (satellite, kind), proofs in verifier.proofs.items()
        if kind == "ephemeris" and any(proof.authentic for proof in proofs.values())
    }
    return {
        "authenticated": sorted(verifier.ever["ephemeris"]),
        "timing": sorted(verifier.ever["timing"]),
        "standing": sorted(standing),
        "tags": verifier.counts["tags"],
        "slow_tags": verifier.counts["slow"],
        "failed": verifier.counts["failed"],
        "failed_satellites": sorted(verifier.failures),
        "failed_keys": verifier.counts["failed_keys"],
        "failed_signatures": verifier.keyring.failed,
        "state": verifier.state,
        "fresh": False,
        "events": [
            {"utc": f"{to_utc(gps_s):%Y-%m-%dT%H:%M:%SZ}", "text": text}
            for gps_s, text in verifier.events
        ],
    }


def _text(result: dict[str, Any]) -> str:
    def names(key: str) -> str:
        return " ".join(result[key]) or "none"

    lines = [f"{event['utc']}  {event['text']}" for event in result["events"]]
    lines += [
        f"Ephemeris authenticated: {names('authenticated')}",
        f"Timing data authenticated: {names('timing')}",
        f"Tags: {result['tags']} verified, {result['failed']} failed"
        + (f" ({names('failed_satellites')})" if result["failed"] else ""),
        f"Also failed: {result['failed_keys']} keys, {result['failed_signatures']} signatures",
        f"At the end: {STATES[result['state']]}",
        "A file cannot show that its tags came before their keys, so freshness is not proven.",
    ]
    return "\n".join(lines)
