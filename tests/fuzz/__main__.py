"""Runs each target under atheris, in a process of its own."""

import argparse
import random
import subprocess
import sys
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.fuzz import all_targets, scanner
from tests.fuzz.mutations import mutated, with_each_hard_token

TALLY = "# Accepted "  # few would mean that the changes never get past the first check


def fuzz(name, seconds, folder):
    """Never returns: libFuzzer ends the process."""
    import atheris

    # To watch the solvers too would slow every run, and reward inputs for what they do there.
    others = (path for path in Path("reliacore").rglob("*.py") if path.parts[1] not in ("io", "network"))
    unwatched = [".".join(path.with_suffix("").parts) for path in others]
    with atheris.instrument_imports(include=["reliacore"], exclude=unwatched, enable_loader_override=False):
        scanner.load(folder)
        target = all_targets()[name]
    corpus = folder / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seed_bytes()):
        (corpus / f"seed-{number}").write_bytes(seed)
    words = folder / f"{name}.dict"
    entries = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in ("\n", *target.words))
    words.write_text("".join(f'"{entry}"\n' for entry in entries))
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", RuntimeWarning)
    flags = [
        f"-max_total_time={seconds}",
        f"-dict={words}",
        f"-artifact_prefix={folder / name}-",
        "-timeout=60",
        "-max_len=8192",
    ]
    scratch = folder / f"{name}-scratch"
    scratch.mkdir(exist_ok=True)

    planned = list(with_each_hard_token(target.seed_bytes()))
    random.shuffle(planned)  # a large seed has more of them than a run has time for
    outcomes = Counter()

    def try_input(data):
        outcomes[target.try_input(data, scratch)] += 1
        if not outcomes.total() % 100:
            print(f"{TALLY}{outcomes[True]:,} of {outcomes.total():,} inputs", flush=True)

    def mutate(data, longest, seed):
        draw = random.Random(seed)
        if planned and draw.random() < 0.4:
            return planned.pop()[:longest]
        if draw.random() < 0.3:
            return atheris.Mutate(data, longest)
        if draw.random() < 0.3:  # most of the corpus is refused early, so go back to what is sound
            data = draw.choice(target.seed_bytes())
        return mutated(data, target.words, draw)[:longest]

    atheris.Setup([name, *flags, str(corpus)], try_input, custom_mutator=mutate)
    atheris.Fuzz()


def run(name, seconds, folder):
    command = [
        sys.executable,
        "-m",
        "tests.fuzz",
        "--here",
        name,
        f"--seconds={seconds}",
        f"--folder={folder}",
    ]
    log = folder / f"{name}.log"
    with log.open("wb") as stream:
        done = subprocess.run(command, stdout=stream, stderr=stream, env=scanner.environment())
    lines = log.read_text(errors="replace").splitlines()
    if done.returncode:
        details = "\n".join(line for line in lines[-60:] if not line.startswith("#"))
    else:
        details = ". ".join([lines[-1], *[line[2:] for line in lines if line.startswith(TALLY)][-1:]])
    print(f"{name}: {'FAILED' if done.returncode else 'clean'}. {details}", flush=True)
    return done.returncode


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description="Fuzz the parsers.")
    parser.add_argument("names", nargs="*", help="targets to run (default: all)")
    parser.add_argument("--seconds", type=int, default=60, help="for each target")
    parser.add_argument("--jobs", type=int, default=1, help="targets to run at once")
    parser.add_argument(
        "--folder", type=Path, default=Path("build/fuzz"), help="for the corpus and the findings"
    )
    parser.add_argument("--here", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.here:
        fuzz(options.here, options.seconds, options.folder)
    known = all_targets()
    if not set(options.names) <= set(known):
        parser.error(f"the targets are {', '.join(known)}")
    scanner.build(options.folder)
    with ThreadPoolExecutor(options.jobs) as pool:
        statuses = list(
            pool.map(lambda name: run(name, options.seconds, options.folder), options.names or known)
        )
    sys.exit(any(statuses))


if __name__ == "__main__":
    main()
