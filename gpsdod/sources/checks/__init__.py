"""Checks for spoofing and jamming that need no key. `panel.py` runs them for one source."""
