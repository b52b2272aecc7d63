"""Print the detection figures as Markdown: ``python -m benchmarks.detection [case ...]``."""

import argparse
import os
from collections.abc import Callable
from importlib import import_module

_CASES = {
    "modes": ("modes", "run"),
    "pyoma": ("pyoma", "run"),
    "bridges": ("bridges", "episodes_and_cracks"),
    "years": ("bridges", "years"),
    "girders": ("bridges", "on_girders"),
    "girder_years": ("bridges", "years_on_girders"),
    "gross": ("gross", "run"),
    "spans": ("spans", "run"),
    "budget": ("budget", "run"),
    "installation": ("installation", "run"),
    "stated": ("stated", "run"),
    "later": ("later", "run"),
    "covariates": ("covariates", "run"),
    "z24_low": ("covariates", "low_on_z24"),
    "imported": ("imported", "run"),
    "backstops": ("backstops", "run"),
    "overlaps": ("hard_days", "overlaps"),
    "frost": ("hard_days", "frost"),
    "cancelled": ("cancelled", "run"),
    "first_frost": ("cancelled", "in_the_first_frost"),
    "thaws": ("hard_days", "thaws"),
    "assorted": ("assorted", "falls"),
    "baselines": ("assorted", "baselines"),
    "telegraph": ("recordings", "telegraph_road"),
    "z24_raw": ("recordings", "z24_raw"),
    "ncree": ("recordings", "ncree"),
    "z24": ("recordings", "z24"),
    "consoli": ("recordings", "consoli"),
    "mast": ("recordings", "mast"),
    "asce": ("asce", "run"),
    "faults": ("faults", "run"),
    "swaps": ("swaps", "run"),
    "rivals": ("rivals", "run"),
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.detection", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(_CASES)}; all by default")
    parser.add_argument("--jobs", type=int, default=1, help="processes that share the seeds")
    arguments = parser.parse_args()
    cases = arguments.cases or list(_CASES)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import_module(f"{__package__}.structure").jobs = arguments.jobs
    if unknown := [case for case in cases if case not in _CASES]:
        parser.error(f"no case named {', '.join(unknown)}: choose from {', '.join(_CASES)}")
    missed = 0
    for case in cases:
        module, function = _CASES[case]
        try:
            run: Callable[[], str] = getattr(import_module(f"{__package__}.{module}"), function)
            print(run(), end="\n\n", flush=True)
        except FileNotFoundError as error:
            missed += 1
            print(f"### {case}: not run\n\n{error}. Set SHM_OPS_DATA to the recordings' folder.\n")
        except ModuleNotFoundError as error:
            missed += 1
            print(f"### {case}: not run\n\n{error}. Install shm-ops[bench].\n")
    return min(missed, 1)


if __name__ == "__main__":
    raise SystemExit(main())
