from .regression import save_baseline as save_baseline
