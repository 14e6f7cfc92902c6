from .engines.core import solve_front
from .errors import InputError, LotfrontError, UnfinishedError
from .evaluation import Evaluation, evaluate
from .explanation import Explanation, Violation, explain
from .files.front_file import export_front, load_front, save_front, shipped_front
from .files.instance_file import load_instance, save_instance, shipped_instances
from .front import Front, FrontStatus, Proof, StopReason
from .instance import Backlog, Discounting, Instance, Product
from .generator import generate_instance
