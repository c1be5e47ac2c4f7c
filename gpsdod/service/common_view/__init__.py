"""The link by which one gpsdod offers its observations, and its clock, to others."""
