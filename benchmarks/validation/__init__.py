"""The papers' experiments, run again. `python -m validation` writes docs/validation.md; tests run small versions."""
