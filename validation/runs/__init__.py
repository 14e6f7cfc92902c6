"""Running heuristics: naming them, holding them to the contract, and spreading the work."""
