"""Fit the networks: ``python -m pylops_dadcf.training FOLDER``."""

import argparse
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path


def main(arguments: Sequence[str] | None = None) -> None:
    """Read the command line, and fit the networks."""
    if find_spec("torch") is None:
        raise SystemExit("the fit needs PyTorch: pip install 'pylops_dadcf[training]'")
    from pylops_dadcf.training.fit import PLANS, fit_all

    parser = argparse.ArgumentParser(
        "python -m pylops_dadcf.training",
        description="Fit the networks to the simulator. Run it again to go on after a stop.",
    )
    parser.add_argument("folder", type=Path, help="where checkpoints and weights are written")
    parser.add_argument("--only", nargs="+", choices=PLANS, metavar="NAME", help=", ".join(PLANS))
    parser.add_argument("--steps", type=int, help="fit for this many steps, not the planned ones")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2, help="networks to fit at once (2)")
    parser.add_argument("--compile", action="store_true", help="faster, given a C++ compiler")
    options = parser.parse_args(arguments)
    for name in "processes", "steps":
        if (value := getattr(options, name)) is not None and value < 1:
            parser.error(f"--{name} must be at least 1, got {value}")
    options.folder.mkdir(parents=True, exist_ok=True)
    plans = {
        name: PLANS[name].lasting(options.steps) if options.steps else PLANS[name]
        for name in options.only or PLANS
    }
    fit_all(plans, options.folder, options.seed, options.compile, options.processes)


if __name__ == "__main__":
    main()
