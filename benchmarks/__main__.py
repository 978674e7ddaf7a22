"""Run the benchmark jobs, all or those named, and print a Markdown table."""

import argparse
import os

for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"  # before NumPy loads, so that the peers keep to one thread too


def main() -> None:
    from benchmarks import channels, clusters, kernels, main_job, reading

    jobs = main_job.JOBS | channels.JOBS | kernels.JOBS | clusters.JOBS | reading.JOBS
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(jobs))
    names = parser.parse_args().jobs or list(jobs)
    if unknown := set(names) - set(jobs):
        parser.error(f"no job {', '.join(unknown)}; there are {', '.join(jobs)}")
    print("| Job | Measure | Result | Target | Beyond | Reached |\n|---|---|---|---|---|---|")
    for name in names:
        for figure in jobs[name]():
            print(figure.row(name), flush=True)


if __name__ == "__main__":
    main()
