"""`python -m hil` is the first release's name for `gpsdod acceptance`."""
