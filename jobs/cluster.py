"""For spark-submit: takes the arguments of `ncluster run`."""

import sys

from ncluster.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
