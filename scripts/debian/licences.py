"""Prints the licence of gpsdod and of every library installed beside it."""

import re
import sys
import sysconfig
from importlib.metadata import Distribution
from pathlib import Path

_NOTICE = re.compile(r"LICEN[CS]E|COPYING|NOTICE|AUTHORS", re.IGNORECASE)
_SITE = Path(sysconfig.get_path("purelib"))


def notices(folder):
    paths = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return [path for path in paths if _NOTICE.search(str(path.relative_to(folder)))]


print("gpsdod comes with these libraries, in /usr/lib/gpsdod. Their licences follow.\n")
folders = sorted(_SITE.glob("*.dist-info"), key=lambda f: (f.name[:7] != "gpsdod-", f.name.lower()))
titles = {f: "{Name} {Version}".format_map(Distribution.at(f).metadata) for f in folders}
print(*titles.values(), sep="\n")
for folder, title in titles.items():
    if not notices(folder):
        sys.exit(f"{title} carries no licence, and cannot be bundled")
    for path in notices(folder):
        print(f"\n{'=' * 78}\n{title}: {path.relative_to(folder)}\n{'=' * 78}\n")
        print(path.read_text(encoding="utf-8", errors="replace").rstrip())
