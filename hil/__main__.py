import sys

from gpsdod.cli import main

sys.exit(main(["acceptance", *sys.argv[1:]]))
