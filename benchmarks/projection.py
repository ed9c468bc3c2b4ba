"""Time 1000 simulations over 30 years: python benchmarks/projection.py FRQ PAR [--threads N]"""

import argparse
import resource
import time

import mfcl_torch as mt

SCENARIOS = {
    "effort": ({"effort": 1.0}, {"effort_sd": 0.2, "parameters": False}),
    "catch": ({"catch": 1.0}, {"parameters": False}),
    "effort, with the parameters drawn": ({"effort": 1.0}, {"parameters": True}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="+")
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    fit = mt.evaluate(mt.load(*given.model), hessian=True)
    mt.project(fit, years=1, device="cpu")  # loads the compiled sweeps
    for name, (scenario, noise) in SCENARIOS.items():
        wall, cpu = time.perf_counter(), time.process_time()
        mt.project(
            fit,
            years=30,
            scenarios={name: scenario},
            simulations=1000,
            noise=noise,
            device="cpu",
            threads=given.threads,
        )
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"by {name}: {wall:.1f} s ({cpu:.1f} s of CPU); peak so far {peak:.0f} MB")


if __name__ == "__main__":
    main()
