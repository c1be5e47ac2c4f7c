"""Translations of the status for people and for other programs. None decides anything."""
