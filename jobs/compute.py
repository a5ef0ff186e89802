"""For spark-submit: takes the arguments of `ncluster compute`."""

import sys

from ncluster.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["compute", *sys.argv[1:]]))
