"""Validate a configuration without touching a device. Every mistake is named with its line."""

import argparse
from pathlib import Path

from gpsdod.devices.actuators import coarse_step_warning
from gpsdod.formats.osnma_keys import read_anchors
from gpsdod.service.common_view.settings import read_key
from gpsdod.service.config.file import load_settings
from gpsdod.service.ntrip.connection import check_files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-c", "--config", type=Path, required=True, metavar="FILE", help="the configuration"
    )


def run(arguments: argparse.Namespace) -> None:
    settings = load_settings(arguments.config)
    if settings.common_view is not None:
        read_key(settings.common_view.key_file)
    for source in settings.all_sources:
        if source.gnss.osnma.mode != "off":
            read_anchors(source.gnss.osnma.keys)
    if settings.ntrip is not None:
        check_files(settings.ntrip)
    print(f"{arguments.config} is valid.")
    for source in settings.all_sources if settings.sources else ():
        types = ", ".join(device.type for device in (source.receiver, source.meter) if device)
        print(f"  source {source.name}: {types}, by {source.gnss.method}")
    for role in ("receiver", "meter", "actuator", "sensor"):
        if (device := getattr(settings, role)) is not None:
            print(f"  {role}: {device.type}")
    if settings.actuator is None:
        print("  steering: none; with no actuator, the clock is only watched")
        return
    law = settings.actuator.law()
    limits = law.limits()
    print(
        f"  steering: {limits.minimum:+.3g} to {limits.maximum:+.3g}, in steps of {limits.step:.3g}"
    )
    print(f"  loop: {settings.loop.controller}, aligning {settings.loop.alignment}")
    if warning := coarse_step_warning(law):
        print(f"Warning: {warning}.")
