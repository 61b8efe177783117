site_name: pitfit
site_description: Recalibrate probabilistic forecasts, and know beforehand whether it pays
strict: true
use_directory_urls: false  # so that the site can be opened from a disk
exclude_docs: tools/
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  variant: classic
  font: false  # nothing is loaded from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]
extra_css: [style.css]
markdown_extensions:
  - generated_pages
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}

nav:
  - index.md
  - Start:
      - tutorial.md
      - ideas.md
  - Worked examples:
      - A weather ensemble: example-weather.md
      - A hub's teams: example-hub.md
      - A library's backtest: example-library.md
      - Day-ahead prices: example-prices.md
  - How to:
      - Read your own files: forecasts.md
      - Use hubs and weather files: tools.md
      - Use a forecasting library: libraries.md
      - Combine several forecasters: combine.md
      - Correct probabilities of events: events.md
      - Forecast totals: scenarios.md
      - Work on many series or a grid: many-series.md
      - Run it every day: operations.md
  - Explanations:
      - verdict.md
      - adjustment.md
      - method.md
      - safeguards.md
      - standings.md
      - benchmarks.md
      - limitations.md
  - The paper:
      - What we found: reproduction.md
      - Running the workflow: workflow.md
      - data.md
  - Reference:
      - api.md
      - reference.md
      - model-files.md
      - glossary.md
      - changes.md
      - contributing.md
