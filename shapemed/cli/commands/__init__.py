"""One module for each command. Each imports the library inside its functions, so that help needs none of it."""
