site_name: windcast
site_description: Wind power forecasts whose backtest score is the score you get live
site_dir: build/site
strict: true
use_directory_urls: false  # so that the built pages also open from disk
hooks: [tools/site.py]
theme: {name: readthedocs, highlightjs: false, navigation_depth: 2}  # highlight.js would come from a CDN
extra_css: [site.css]
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Glossary: glossary.md
  - Guides:
      - guides/your-data.md
      - guides/databases.md
      - guides/weather.md
      - guides/open-meteo.md
      - guides/outages.md
      - guides/vendors.md
      - guides/backtests.md
      - guides/pretrained.md
      - guides/delivery.md
      - guides/portfolios.md
      - guides/serving.md
      - guides/findings.md
      - guides/schedules.md
      - guides/control-room.md
      - guides/alarms.md
      - guides/workers.md
      - guides/containers.md
      - guides/backup.md
      - guides/python.md
      - guides/adding-a-model.md
  - Reference:
      - reference/farm-file.md
      - reference/portfolio-file.md
      - reference/recipes.md
      - reference/studies.md
      - reference/commands.md
      - reference/python-api.md
      - reference/environment.md
      - reference/formats.md
      - reference/scores.md
      - reference/models.md
      - reference/decompositions.md
      - reference/optimizers.md
  - Methods:
      - architecture.md
      - methods/auto.md
      - methods/weather.md
      - methods/outages.md
      - methods/feeds.md
      - methods/dependence.md
      - methods/bids.md
      - methods/scores.md
      - methods/models.md
      - methods/systems.md
  - Evidence:
      - benchmarks.md
      - replication.md
      - data-sets.md
  - Project:
      - contributing.md
