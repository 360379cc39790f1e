# PBS, Torque, SGE or LSF, whichever is found. CREDITCVAR_QUEUE chooses, and
# CREDITCVAR_SUBMIT_OPTIONS adds to qsub or bsub. The workflow sets CREDITCVAR_PYTHON.
executor: cluster-generic
cluster-generic-submit-cmd: '"$CREDITCVAR_PYTHON" -P -m creditcvar.workflow.planning.queues submit'
cluster-generic-cancel-cmd: cancel.sh
jobs: 100
# Per submission, whose jobs run one after another.
cores: 1
local-cores: 2
# Memory and time double with each attempt.
retries: 2
latency-wait: 60
scheduler: greedy
# Files are written whole and carry a digest, so what a failed submission finished is kept.
keep-incomplete: true
ignore-incomplete: true
max-checksum-file-size: 0
# Digests decide, so a renamed file with the same data reruns nothing.
rerun-triggers: mtime
