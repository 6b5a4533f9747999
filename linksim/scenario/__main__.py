"""`python -m linksim.scenario docs/scenario.md` rewrites that page's tables of keys."""

import sys
from pathlib import Path

from linksim.scenario.reference import updated_page

if __name__ == "__main__":
    page = Path(sys.argv[1])
    page.write_text(updated_page(page.read_text(encoding="utf-8")), encoding="utf-8")
