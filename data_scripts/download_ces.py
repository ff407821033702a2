"""Download the Consumer Expenditure Survey's Diary archives of 2013 to 2018 from BLS."""

import argparse
import sys

from drmlib import InputError
from drmlib.datasets import download_ces


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    parser.add_argument("--contact", required=True, help="your e-mail address, sent to BLS")
    parser.add_argument("--folder", help="where to save (default: DRMLIB_DATA, else the cache)")
    parser.add_argument("--timeout", type=float, help="seconds to wait for a silent server")
    parser.add_argument("--retries", type=int, help="further attempts after a passing failure")
    parser.add_argument("--base-url", help="the address of a mirror")
    try:
        folder = download_ces(**vars(parser.parse_args()))
    except (InputError, ConnectionError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Stopped. Run this again to fetch the remaining archives.")
    print(f"The survey is in {folder}")


if __name__ == "__main__":
    main()
