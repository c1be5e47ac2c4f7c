"""The acceptance run, for a real bench or the virtual one."""
