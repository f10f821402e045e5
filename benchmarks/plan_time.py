"""`rsdfo2 plan` from a fresh interpreter, imports included, against its target of 3 seconds."""

import os
import subprocess
import sys

from _timing import meets

QUESTIONS = (
    "--n 1e9 --rank 5 --eps 0.01",
    "--n 1e9 --rank 100 --eps 0.001 --sketch gaussian",
    "--n 1000 --rank 5 --eps 0.01 --sketch gaussian",  # no p serves two of the editions
    "--n 1e6 --rank 1000 --eps 0.001",
    "--n 1e6 --rank 5 --eps 0.0004 --sketch gaussian",  # the least p is about 40,000
    "--n 1e9 --rank 40000 --eps 0.01 --sketch gaussian --edition general",
)


def seconds(question: str) -> float:
    """Processor time: the command has one thread, so on an idle machine it is the time taken."""
    command = [sys.executable, "-m", "rsdfo2", "plan", *question.split()]
    before = os.times()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    after = os.times()
    user = after.children_user - before.children_user
    return user + after.children_system - before.children_system


def main() -> int:
    times = {question: min(seconds(question) for _ in range(3)) for question in QUESTIONS}
    met = [meets(f"seconds for {question}", time, at_most=3) for question, time in times.items()]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
