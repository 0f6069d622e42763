"""How fast the parts are. Each module has a script of its name in benchmarks/."""
