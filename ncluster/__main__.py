"""`python -m ncluster`."""

import sys

from ncluster.cli.main import main

sys.exit(main())
