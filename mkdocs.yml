site_name: qkred
strict: true
use_directory_urls: false # so that the site also works as a folder of files
exclude_docs: /site/
hooks: [docs/site/hooks.py]
theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.footer, content.code.copy]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 2 }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true # `takes` makes the signatures at run time
            extensions: ["docs/site/hooks.py:AsAtRunTime"]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options: { warnings: false }
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/circuit.md
      - tutorials/chip.md
      - tutorials/photons.md
  - How to:
      - how-to/choosing.md
      - how-to/hardware.md
      - how-to/backends.md
      - how-to/importing.md
      - how-to/scan.md
      - how-to/parties.md
      - how-to/verifying.md
      - how-to/known-states.md
      - how-to/reproduction.md
  - Methods:
      - methods/concepts.md
      - methods/certificates.md
      - methods/imperfections.md
      - methods/mishaps.md
      - methods/shadows.md
      - methods/wide-shadows.md
      - methods/overlaps.md
      - methods/target.md
      - methods/chip-scores.md
      - methods/lab-bases.md
      - methods/permutation-tests.md
      - methods/simulation.md
      - methods/performance.md
  - Reference:
      - reference/commands.md
      - reference/api.md
      - reference/states.md
      - reference/criteria.md
      - reference/files.md
      - reference/devices.md
      - reference/run-format.md
      - Proofs:
          - proof/format.md
          - proof/witness.md
          - proof/entropy.md
          - proof/overlap.md
          - proof/target.md
          - proof/fixed.md
          - proof/parties.md
          - proof/words.md
      - reference/architecture.md
