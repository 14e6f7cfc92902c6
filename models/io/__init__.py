"""Reading and writing files. `text` is the one place where bytes become characters."""
