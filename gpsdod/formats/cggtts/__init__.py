"""CGGTTS, the format in which timing laboratories exchange satellite tracks."""
