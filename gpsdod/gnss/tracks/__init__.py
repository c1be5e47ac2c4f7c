"""The 13-minute satellite tracks that laboratories exchange in CGGTTS files."""
