site_name: eddy-evalkit
site_description: A benchmark for ocean-eddy trackers
strict: true
use_directory_urls: false  # so that the site also opens from a folder
hooks: [tools/site_hooks.py]
plugins: [search]
exclude_docs: |
  *.py
  __pycache__/
extra_css: [style.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  palette: { primary: blue grey, accent: deep orange }
  icon: { logo: material/weather-hurricane }
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
markdown_extensions:
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - How to:
      - Compare trackers: how-to/experiments.md
      - Enter your own tracker: how-to/own-tracker.md
      - Test your tracker: how-to/testing.md
      - Track real maps: how-to/real-maps.md
  - Notebooks:
      - Benchmark your own tracker: benchmark.md
      - From maps to lifetimes: tracking.md
  - Explanation:
      - Scenes: explanation/scenes.md
      - Scores: explanation/scores.md
      - The standard suite: explanation/suite.md
      - The tracker bayes: explanation/bayes.md
  - Reference:
      - Commands: reference/commands.md
      - Specs: reference/specs.md
      - How scenes are made: reference/scenes.md
      - Metrics: reference/metrics.md
      - Trackers: reference/trackers.md
      - Detectors: reference/detectors.md
      - Files: reference/files.md
      - Measured results: reference/results.md
      - Python API: reference/api.md
  - Development:
      - Architecture: architecture.md
      - Contributing: contributing.md
