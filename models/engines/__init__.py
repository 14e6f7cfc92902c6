"""The exact engines, and the core that owns their time limits, interrupts and files."""
