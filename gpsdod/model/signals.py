"""The satellite systems and their signals, by the names that RINEX 3 gives them.

A system is a letter. A signal is a band's digit and a letter for the code that was tracked: GPS's
"1C" is L1 C/A, "2W" is P(Y) on L2 and "2L" is L2C; Galileo's "1C" is E1, "5Q" E5a and "7Q" E5b;
BeiDou's "2I" is B1I, "7I" B2I, "6I" B3I and "5P" B2a.
"""

SYSTEMS = "GEC"  # the first defines the time
SYSTEM_NAMES = {"G": "GPS", "E": "Galileo", "C": "BeiDou"}

L1_HZ = 1_575_420_000.0
L2_HZ = 1_227_600_000.0
L5_HZ = 1_176_450_000.0
E5B_HZ = 1_207_140_000.0
B1I_HZ = 1_561_098_000.0
B3I_HZ = 1_268_520_000.0

BANDS_HZ = {
    "G": {"1": L1_HZ, "2": L2_HZ, "5": L5_HZ},
    "E": {"1": L1_HZ, "5": L5_HZ, "7": E5B_HZ},
    "C": {"2": B1I_HZ, "6": B3I_HZ, "7": E5B_HZ, "5": L5_HZ},
}
FIRST_BANDS = {"G": "1", "E": "1", "C": "2"}  # what a single-frequency receiver hears

# In order of preference. Each group is one transmission, tracked in different ways, and so has one
# delay. Every GPS satellite sends P(Y) on L2, and more send L2C than L5.
_GROUPS = {
    "G": ("1C", "1W 1P 1Y", "1L 1X 1S", "2W 2P 2Y 2D", "2L 2X 2S", "2C", "5Q 5X 5I"),
    "E": ("1C 1X 1B", "5Q 5X 5I", "7Q 7X 7I"),
    "C": ("2I 2X 2Q", "6I 6X 6Q", "7I 7X 7Q", "5P 5X 5D"),
}
# By system, every signal in that order, and its family: the first name of its group.
FAMILIES = {
    system: {name: group[:2] for group in groups for name in group.split()}
    for system, groups in _GROUPS.items()
}
RANKS = {system: {name: n for n, name in enumerate(names)} for system, names in FAMILIES.items()}
