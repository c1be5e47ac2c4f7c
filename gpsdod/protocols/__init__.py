"""Bytes to messages and back, one file per protocol. No I/O."""
