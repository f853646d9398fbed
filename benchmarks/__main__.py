"""Run every benchmark, one process each: about two hours, and 16 GB at the peak."""

import subprocess
import sys

NAMES = """sweep wikis accuracy paper sites content shown learning judges speed seeds walking
subjects dead_links mediawiki lists dead_links soak"""

for name in NAMES.split():
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
