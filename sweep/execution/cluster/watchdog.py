"""Cancel batch jobs if their owner dies, even by kill -9. Run as a script, with no other imports.

The arguments are the command that cancels a job. Each line of input is "+ID" for a job that was
submitted, or "-ID" for one that was cancelled. The input ends when the owner does.
"""

import subprocess
import sys

if __name__ == "__main__":
    jobs: set[str] = set()
    for line in sys.stdin:
        (jobs.add if line.startswith("+") else jobs.discard)(line[1:].strip())
    for job in sorted(jobs):
        subprocess.run([*sys.argv[1:], job], check=False)
