"""The references: each one paired, dated and checked, then compared with the others."""
