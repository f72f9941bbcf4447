"""Run a command as root in a throw-away guest that has emulated radios and no network."""

import argparse
import sys

from tests.radio.guest.image import GuestError
from tests.radio.guest.machine import run_in_guest

parser = argparse.ArgumentParser(prog="python -m tests.radio.guest", description=__doc__)
parser.add_argument("--share", action="append", default=[], metavar="DIR", help="keep what is written here")
parser.add_argument("--timeout", type=float, metavar="SECONDS", help="stop the guest after this long")
parser.add_argument("command", nargs=argparse.REMAINDER, help="default: a shell")
arguments = parser.parse_args()
try:
    sys.exit(run_in_guest(arguments.command or ["bash"], shares=arguments.share, timeout=arguments.timeout))
except GuestError as error:
    sys.exit(f"{parser.prog}: {error}")
