from ..references import save_fronts as save_fronts
