# `make docs` builds this into site/. tools/manual.py adds the home page and the API reference.
site_name: splitting
site_description: Compiled primal-dual splitting for min f(x) + g(Ax)
strict: true
use_directory_urls: false
hooks: [tools/manual.py]
watch: [README.md, examples, splitting, proxes, operators]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon: {logo: material/call-split}
  palette: {primary: blue grey, accent: indigo}
  features: [navigation.tabs, navigation.indexes, navigation.footer, content.code.copy, toc.follow]
extra:
  generator: false
  # With a script of this name, the offline plugin fetches none from the web.
  polyfills: [assets/iframe-worker-local.js]
extra_css: [assets/manual.css]

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [tools/docstrings.py]
            # Arguments may share a line, and their types stand in the signature.
            docstring_options: {warnings: false}
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start:
      - index.md
      - tutorial.md
      - upgrading.md
      - migrating.md
      - glossary.md
  - How to:
      - how-to/regression.md
      - estimators.md
      - how-to/images.md
      - imaging.md
      - how-to/constraints.md
      - cvxpy.md
      - how-to/convergence.md
      - paths.md
      - long-runs.md
      - mpi.md
  - Gallery:
      - gallery/index.md
      - Images:
          - gallery/demo.md
          - gallery/poisson.md
          - gallery/tgv.md
          - gallery/discrepancy.md
          - gallery/plug_and_play.md
          - gallery/segmentation.md
      - CT and MRI:
          - gallery/ct.md
          - gallery/mri.md
          - gallery/radial_mri.md
      - Statistics, signals and games:
          - gallery/multitask.md
          - gallery/graphical_lasso.md
          - gallery/portfolio.md
          - gallery/transport.md
          - gallery/robust_pca.md
          - gallery/custom.md
          - gallery/matrix_game.md
      - Several machines:
          - gallery/mpi_rows.md
          - gallery/mpi_slabs.md
      - The paper:
          - gallery/paper_sparse_recovery.md
          - gallery/paper_deblurring.md
  - Reference:
      - functions.md
      - calculus.md
      - operators.md
      - algorithms.md
      - extending.md
      - testing.md
      - command.md
      - files.md
  - API:
      - api/index.md
      - api/solving.md
      - api/functions.md
      - api/operators.md
      - api/algorithms.md
      - api/problems.md
      - api/estimators.md
      - api/testing.md
      - api/mpi.md
      - api/cvxpy.md
  - Background:
      - choosing.md
      - stopping.md
      - inexact.md
      - linear-solves.md
      - performance.md
      - paper.md
      - architecture.md
