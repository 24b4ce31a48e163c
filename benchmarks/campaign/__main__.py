import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks import campaign
from benchmarks.campaign.common import FAILURES, Outcome


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.campaign", description=campaign.__doc__)
    parser.add_argument("--missions", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first mission's seed")
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args()
    if min(options.missions, options.processes) < 1 or options.first < 0:
        parser.error("--missions and --processes should be 1 or more, and --first 0 or more")
    started, outcomes = time.perf_counter(), {}
    seeds = range(options.first, options.first + options.missions)
    with ProcessPoolExecutor(options.processes) as pool:
        for seed, outcome in zip(seeds, pool.map(campaign.fly, seeds), strict=True):
            outcomes[seed] = outcome
            needless = [] if outcome.faults.total() else [("held", why) for why in outcome.holds]
            for kind, story in outcome.failures + needless:
                print(f"mission {seed}: {kind}: {story}", flush=True)
    print(f"{len(outcomes)} missions in {time.perf_counter() - started:.0f} s.")
    return 0 if _summarise(outcomes) else 1


def _summarise(outcomes: dict[int, Outcome]) -> bool:
    """Print the totals, and tell whether they meet the targets."""
    each = outcomes.values()
    faults = sum((outcome.faults for outcome in each), Counter())
    counts = sum((outcome.counts for outcome in each), Counter())
    failures = Counter(kind for outcome in each for kind, _ in outcome.failures)
    sound = [outcome for outcome in each if not outcome.faults.total()]
    held = sum(bool(outcome.holds) for outcome in sound)
    closest = min(outcomes, key=lambda seed: outcomes[seed].spare_separation)
    emptiest = min(outcomes, key=lambda seed: outcomes[seed].least_charge)
    print("Faults:", ", ".join(f"{count} {name}" for name, count in sorted(faults.items())))
    print(f"{counts['redrawn']} missions got no plan, and were drawn again.")
    print("Target 0 each:", ", ".join(f"{kind} {failures[kind]}" for kind in FAILURES))
    print(f"Target under 1%: {held} of {len(sound)} missions without a fault held.")
    print(
        "Least to spare:"
        f" separation {outcomes[closest].spare_separation:.2f} m (mission {closest}),"
        f" tether {min(outcome.spare_tether for outcome in each):.2f} m,"
        f" charge on landing {outcomes[emptiest].least_charge:.1%} (mission {emptiest})."
    )
    print(
        f"{counts['replans']} new routes; {counts['diverted']} landed away from their end; "
        f"{counts['forced down']} landed nearby because no pad could be reached; "
        f"{counts['went_back']} went back to the ship early; collected "
        f"{counts['collected'] / max(counts['planned'], 1):.1%} of the planned reward, and "
        f"{_share(sound):.1%} without a fault."
    )
    return not failures and held < max(0.01 * len(sound), 1)


def _share(outcomes: list[Outcome]) -> float:
    counts = sum((outcome.counts for outcome in outcomes), Counter())
    return counts["collected"] / max(counts["planned"], 1)


if __name__ == "__main__":
    sys.exit(main())
