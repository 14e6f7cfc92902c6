from .result import Limits as Limits
from .result import Outcome as Outcome
