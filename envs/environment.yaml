# In a checkout: conda env create -f envs/environment.yaml && conda activate creditcvar
name: creditcvar
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.15
  - immutables  # for Snakemake; on Python 3.14, pip would need a C compiler for it
  - pip
  - pip:
      # The checkout, with what it depends on: conda runs pip in this file's folder.
      - ..
