format: jb-book
root: notebooks/index
parts:
  - caption: The paper
    numbered: true
    chapters:
      - file: notebooks/problem
      - file: notebooks/theory
      - file: notebooks/mocks
      - file: notebooks/covariance
      - file: notebooks/projected
      - file: notebooks/explore
      - file: notebooks/anisotropic
      - file: notebooks/chi2
      - file: notebooks/rings
      - file: notebooks/limits
      - file: notebooks/differences
      - file: notebooks/scorecard
      - file: book/paper-map
  - caption: Beyond the paper
    numbered: true
    chapters:
      - file: notebooks/kernels
      - file: notebooks/precision
      - file: notebooks/bias
  - caption: Your own data
    chapters:
      - file: notebooks/your-data
      - file: book/figures
      - file: book/precision-command
      - file: book/formats
      - file: book/catalogues
      - file: book/published
  - caption: Reference
    chapters:
      - file: book/conventions
      - file: book/api
      - file: book/running
      - file: book/installing
      - file: book/rerunning
      - file: book/validating
      - file: book/publishing
      - file: book/haloes
      - file: book/performance
      - file: book/code
      - file: book/bibliography
