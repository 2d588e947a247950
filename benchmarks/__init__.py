"""The commands that make every published figure. `python -m benchmarks --help` lists them."""
