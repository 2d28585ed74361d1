# The hooks use the project's own environment, so they check exactly what CI checks.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ./run ruff check --fix
        language: system
        types_or: [python, jupyter]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: ./run ruff format
        language: system
        types_or: [python, jupyter]
        require_serial: true
      - id: mypy
        name: mypy
        entry: ./run mypy
        language: system
        types: [python]
        pass_filenames: false
      - id: lint-imports
        name: import layers
        entry: ./run lint-imports --no-cache
        language: system
        types: [python]
        pass_filenames: false
