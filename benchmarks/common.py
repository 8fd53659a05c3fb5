"""Timing and printing for the benchmarks of the point fit."""

import time

import numpy as np


def best_times(jobs, rounds=30):
    """The least time in seconds that each job took. They take turns, so all meet the same load."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def percent(shares):
    return " / ".join(f"{100 * share:.1f}" for share in np.ravel(shares))


def print_table(header, rows):
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |")
    print()
