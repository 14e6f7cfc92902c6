from .result import breach_reasons as breach_reasons
