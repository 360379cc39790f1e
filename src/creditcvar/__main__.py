"""`python -m creditcvar` is the `creditcvar` command."""

import sys

from creditcvar.cli.main import main

sys.exit(main())
