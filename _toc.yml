format: jb-book
root: index
parts:
  - caption: Foundations
    chapters:
      - file: chapters/credit_risk
      - file: chapters/primer
      - file: chapters/estimation
  - caption: Five papers
    chapters:
      - file: chapters/gordy_heitfield
      - file: chapters/demey
      - file: chapters/kupiec
      - file: chapters/nickerson_griffin
      - file: chapters/creal
  - caption: Across the papers
    chapters:
      - file: chapters/which_estimator
      - file: chapters/five_models
      - file: chapters/what_it_costs
      - file: chapters/since_2008
      - file: chapters/your_data
      - file: chapters/what_we_know
  - caption: Reference
    chapters:
      - file: docs/glossary
      - file: docs/notation
      - file: docs/scorecard
      - file: docs/data
      - file: docs/bibliography
  - caption: Manual
    chapters:
      - file: docs/using
        sections:
          - file: docs/your-data
          - file: docs/estimators
          - file: docs/accuracy
          - file: docs/losses
          - file: docs/frailty
          - file: docs/score-driven
          - file: docs/studies
          - file: docs/api
      - file: docs/teaching
        title: For teachers
      - file: docs/code-map
        title: For contributors
        sections:
          - file: docs/extending
          - file: docs/writing-chapters
          - file: docs/publishing
          - file: docs/performance
