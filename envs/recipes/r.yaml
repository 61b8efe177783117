channels:
  - conda-forge
dependencies:
  - r-base=4.5.3
  - r-forecast=9.0.2
