"""Live corrections from an NTRIP caster."""
