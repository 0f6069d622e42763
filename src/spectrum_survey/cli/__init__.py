"""The `spectrum-survey` command, one file per subcommand."""
