"""The wall time of one whole `v2xlab sweep`, table and plots included, with one job and with several."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", nargs="?", default="flood")
    parser.add_argument("--seconds", type=float, default=20, help="simulated in each run")
    parser.add_argument("--seeds", type=int, default=4, help="for each of two schemes")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()

    base = Path(arguments.experiment)
    definition = {
        "base": str(base.resolve() if base.is_file() else base),
        "seeds": arguments.seeds,
        "set": {"duration_s": arguments.seconds},
        "axes": {"scheme.name": ["facilitated", "fcfs"]},
    }
    walls_s, tables = [], set()
    with tempfile.TemporaryDirectory() as folder:
        sweep = Path(folder) / "sweep.yaml"
        sweep.write_text(json.dumps(definition))
        for jobs in (1, arguments.jobs):
            out = Path(folder) / f"out-{len(walls_s)}"
            command = [
                Path(sys.executable).with_name("v2xlab"),
                "sweep",
                sweep,
                "--out",
                out,
                f"--jobs={jobs}",
            ]
            started_s = time.monotonic()
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            walls_s.append(time.monotonic() - started_s)
            if done.returncode:
                sys.exit(done.stderr)
            tables.add((out / "table.csv").read_bytes())
            print(
                f"{2 * arguments.seeds} runs of {arguments.seconds:g} s, {jobs} at once: {walls_s[-1]:.1f} s"
            )
    if len(tables) > 1:
        sys.exit("The two tables differ.")
    print(f"Speed-up: {walls_s[0] / walls_s[1]:.2f}, with the same table")


if __name__ == "__main__":
    main()
