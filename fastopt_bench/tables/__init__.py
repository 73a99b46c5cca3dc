"""Tables and files of options and quotes."""
