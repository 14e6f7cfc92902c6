"""Tables as people save them. Every reader of CSV, text or xlsx starts from `read_grid`."""
