"""The long training runs of docs/validation.md: python benchmarks/estimators.py {wrist,finger} DATA."""

import argparse
import time
from pathlib import Path

from eitcore.validation import _finger_learning, _wrist_learning
from eitcore.validation.checks import find_data

if __name__ == "__main__":
    runs = {"wrist": _wrist_learning.run, "finger": _finger_learning.run}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", choices=runs)
    parser.add_argument("data", type=Path, help="the folder that holds icu-pressure")
    arguments, start = parser.parse_args(), time.monotonic()
    checks = list(runs[arguments.run](find_data(arguments.data, "icu-pressure/*.hea"), is_long=True))
    for check in checks:
        print(f"{check.name}: {check.measured:.4g} {check.relation} {check.limit:.4g} ({check.source}), {check.status}")
    print(f"{(time.monotonic() - start) / 60:.1f} minutes")
    raise SystemExit(any(check.status == "failed" for check in checks))
