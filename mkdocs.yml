site_name: episweep
site_description: Analyse, sweep, fit and compare compartmental epidemic models
strict: true
use_directory_urls: false  # so that the pages also open from disk
hooks: [docs/site/repository_layout.py]
watch: [README.md, CONTRIBUTING.md, sweep]
extra_css: [docs/site/manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site fetches nothing from other hosts
  palette: { primary: blue grey, accent: deep orange }
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            members: false
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

# Paths start at the root of the repository.
nav:
  - Overview: README.md
  - Tutorial: docs/tutorial.md
  - Recipes:
      - docs/recipes/incidence.md
      - docs/recipes/final-size.md
      - docs/recipes/vaccination.md
      - docs/recipes/seasonality.md
      - docs/recipes/age-groups.md
      - docs/recipes/fitting.md
      - docs/recipes/interventions.md
  - Writing a model:
      - docs/models.md
      - docs/pasting.md
      - docs/indices.md
      - docs/events.md
      - docs/sbml.md
  - Analysing a model:
      - docs/study.md
      - docs/diagram.md
      - docs/r0.md
      - docs/analysis.md
  - Sweeps:
      - docs/experiments.md
      - docs/sensitivity.md
      - docs/solvers.md
      - docs/results.md
      - docs/cluster.md
  - Fitting:
      - docs/fitting.md
      - docs/data.md
  - Interventions:
      - docs/scenarios.md
      - docs/compare.md
      - docs/control.md
  - Look-up:
      - docs/commands.md
      - docs/python.md
      - docs/glossary.md
  - Background:
      - docs/papers.md
      - docs/methods.md
      - docs/performance.md
      - docs/architecture.md
      - CONTRIBUTING.md
