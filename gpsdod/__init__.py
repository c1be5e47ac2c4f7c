"""Disciplines an oscillator to GPS."""

__version__ = "0.1.0"
