"""Readers and writers of files: records, RINEX, SP3 and BIPM tables."""
