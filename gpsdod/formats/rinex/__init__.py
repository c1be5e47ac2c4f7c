"""RINEX 2, 3 and 4: observations, navigation and clocks. GPS, Galileo and BeiDou are read."""
