"""Disciplines an oscillator to GPS."""

__version__ = "0.2.0"
