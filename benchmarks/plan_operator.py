"""`rsdfo2 plan` from an operator at n = 100,000, against its targets of 30 seconds and 1 GB."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from _timing import meets

# isort: split
import numpy as np

N = 100_000
# A decaying spectrum with one negative eigenvalue, in a basis that only a transform can reach.
MODEL = f"""
import numpy as np
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator
values = np.append(1 / np.arange(1, {N}), -0.05)
product = lambda v: idct(values * dct(v.ravel(), norm="ortho"), norm="ortho")
hessian = LinearOperator(({N}, {N}), product)
"""


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        model, gradient = Path(folder, "model.py"), Path(folder, "g.npy")
        model.write_text(MODEL)
        np.save(gradient, np.random.default_rng(0).standard_normal(N) / N**0.5)
        question = "plan", "--hessian", f"{model}:hessian", "--gradient", gradient
        subprocess.run([sys.executable, "-m", "rsdfo2", *question], check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    quick = meets("seconds", used.ru_utime + used.ru_stime, at_most=30)
    return meets("megabytes", used.ru_maxrss / 1024, at_most=1000) and quick


if __name__ == "__main__":
    sys.exit(not main())
