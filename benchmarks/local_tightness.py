"""How near real runs come to each lemma, on plain functions of full rank with nothing stated.

Target: a local tightness of 0.1 or more on most problems, and 0.5 or more on some.
"""

from real_problems import PROBLEMS

import rsdfo2

LEMMAS = [f"lemma-3.{number}" for number in (4, 5, 9, 10, 11, 12, 13)]


def cell(finding):
    return f"{finding.tightness:.2g}" if finding.verdict == "holds" and finding.tightness else "–"


def main():
    print("Tightness at each iteration's own constants (and at those of whole runs)")
    print(f"{'':22}", *(f"{id:>16}" for id in LEMMAS))
    for name, make in PROBLEMS.items():
        fun, x0 = make(12)
        report = rsdfo2.verify(fun, x0=x0, p=4, runs=5, maxiter=300, rng=0)
        cells = (f"{cell(report.local[id])} ({cell(report.claims[id])})" for id in LEMMAS)
        print(f"{name:22}", *(f"{each:>16}" for each in cells), "" if report.ok else "VIOLATED")


if __name__ == "__main__":
    main()
