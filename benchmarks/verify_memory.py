"""Peak memory of `rsdfo2 verify` at n = 100,000, beside the same command at n = 100.

The target is 1 GB; a dense Hessian of that size would take 80 GB. Unix only.
"""

import os
import resource
import subprocess
import sys
import time

TARGET_MB = 1000


def peak_megabytes(n: int) -> float:
    """The largest peak of any child so far, so call it with n rising."""
    command = f"-m rsdfo2 verify saddle --n {n} --rank 5 --p 16 --runs 3 --edition sharpened"
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run(
        [sys.executable, *command.split()], check=True, capture_output=True, env=environment
    )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main() -> int:
    small = peak_megabytes(100)
    start = time.perf_counter()
    large = peak_megabytes(100_000)
    seconds = time.perf_counter() - start
    print(f"n = 100: {small:.0f} MB")
    print(f"n = 100,000: {large:.0f} MB ({large / small:.1f} times), {seconds:.0f} s")
    return int(large >= TARGET_MB)


if __name__ == "__main__":
    sys.exit(main())
