"""Run every benchmark, one process each: about 90 minutes on two cores, 18 GB at the peak."""

import subprocess
import sys

for name in ("accuracy", "paper", "sites", "speed", "seeds", "peers", "mediawiki", "soak"):
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
