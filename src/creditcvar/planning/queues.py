"""Submit or cancel a cluster job, for a copied profile that names this module."""

import sys

from creditcvar.workflow.planning.queues import main

if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
