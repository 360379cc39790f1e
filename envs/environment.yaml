# conda env create -f envs/environment.yaml && conda activate creditcvar && pip install --no-deps .
name: creditcvar
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - pip:
      - charset-normalizer>=3.4
      - fonttools>=4.55
      - jinja2>=3.1.6
      - matplotlib>=3.10
      - matplotlib-fontja>=1.1
      - numba>=0.64
      - numpy>=2.4.5
      - openpyxl>=3.1.5
      - ortools>=9.14.6206
      - pandas>=2.3.3
      - piqp>=0.7
      - pyarrow>=21
      - pydantic>=2.11
      - pygments>=2.19
      - python-calamine>=0.5
      - pyyaml>=6.0.3
      - scipy>=1.15
      - snakemake>=9.27,<9.28
      - threadpoolctl>=3.6
      - xlrd>=2.0.1
      - xlsxwriter>=3.2.5
