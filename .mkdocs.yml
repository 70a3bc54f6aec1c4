site_name: bayesmax
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
nav:
  - index.md
  - Using it:
      - tutorial.md
      - input.md
      - warnings.md
      - disturbances.md
      - line-lists.md
      - campaigns.md
      - distromax.md
  - How it works:
      - method.md
      - calibration.md
      - performance.md
      - paper.md
  - Reference:
      - glossary.md
      - command.md
      - api.md
      - format.md
      - contributing.md
