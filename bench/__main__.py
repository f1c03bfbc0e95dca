"""The command line: `python3 -m bench COMMAND [options] [-- flags for entente solve]`."""

import argparse
import signal
import sys

from bench.commands import (
    adl,
    amounts,
    anytime,
    catalogue,
    compare,
    dialects,
    load,
    memory,
    orders,
    paper,
    privacy,
    round_trips,
    run,
    scale,
    secrets,
    startup,
    transports,
)
from bench.errors import SetupError

COMMANDS = {
    "run": run,
    "startup": startup,
    "load": load,
    "orders": orders,
    "paper": paper,
    "compare": compare,
    "anytime": anytime,
    "transports": transports,
    "memory": memory,
    "amounts": amounts,
    "scale": scale,
    "round-trips": round_trips,
    "privacy": privacy,
    "secrets": secrets,
    "catalogue": catalogue,
    "dialects": dialects,
    "adl": adl,
}


def parse_arguments(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m bench", description=__doc__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        subparser = subparsers.add_parser(
            name,
            help=command.__doc__,
            description=command.__doc__,
            epilog="Whatever follows `--` is passed to `entente solve`.",
        )
        command.add_arguments(subparser)
        subparser.set_defaults(main=command.main)
    own_words = words[: words.index("--")] if "--" in words else words
    args = parser.parse_args(own_words)
    args.entente_flags = tuple(words[len(own_words) + 1 :])
    return args


def main() -> int:
    args = parse_arguments(sys.argv[1:])
    # Unwind as for Ctrl-C, so that the planner being timed is killed too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return int(args.main(args))
    except SetupError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
