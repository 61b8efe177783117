# What the workflow's jobs import, apart from pitfit itself, which they take from the Snakemake that runs them.
# A test holds this list to pyproject.toml.
name: pitfit
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cattrs>=25.2
  - cf-units>=3.3
  - dask>=2025.1
  - lazy-loader>=0.4
  - matplotlib>=3.9
  - netcdf4>=1.7
  - numpy>=2.0
  - pandas>=2.2
  - pyarrow>=18
  - pydap>=3.5.9
  - python-calamine>=0.3
  - requests>=2.32
  - scikit-learn>=1.5
  - scipy>=1.15
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - urllib3>=2.2
  - xarray>=2025.6
  - xlsxwriter>=3.2
  - pip
  - pip:  # conda-forge has no Snakemake
      - snakemake>=9.27
