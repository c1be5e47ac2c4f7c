"""A CGGTTS and a RINEX file a day, referred to the output."""
