usage:
  mandatory-flags:
    desc: The rules run in the environment that creditcvar is installed in, so install it first.
    flags: --cores all
  software-stack-deployment:
    conda: true  # accepted, though no environment is built
    apptainer: false
    apptainer+conda: false
  report: true
