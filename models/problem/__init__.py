"""The mathematics of one plan: the instance, its stock, its costs and its evaluation."""
