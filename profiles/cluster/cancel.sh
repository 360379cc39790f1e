#!/bin/sh
# Snakemake takes the cancel command for the name of one program.
exec "$CREDITCVAR_PYTHON" -P -m creditcvar.workflow.planning.queues cancel "$@"
