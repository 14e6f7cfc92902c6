from .engines.milp.export import export_model, pyomo_model
from .engines.solve import solve_front
from .engines.verify import verify_front
from .errors import InfeasibleError, InputError, InputWarning, LotfrontError, UnfinishedError
from .fronts.checks import Verification
from .fronts.dominance import Points
from .fronts.front import Front, FrontStatus, Proof, StopReason
from .generator import generate_instance
from .io.fronts import export_front, load_front, save_front, shipped_front
from .io.importer import Imported, import_table
from .io.instances import load_instance, save_instance, shipped_instances
from .io.plans import load_plan, save_order_sheet
from .io.sheets import TableOptions
from .problem.evaluate import Evaluation, evaluate
from .problem.explain import Explanation, Violation, explain
from .problem.instance import Backlog, Constraint, Discount, Discounting, Instance, Product

__all__ = [
    "Backlog",
    "Constraint",
    "Discount",
    "Discounting",
    "Evaluation",
    "Explanation",
    "Front",
    "FrontStatus",
    "Imported",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "Instance",
    "LotfrontError",
    "Points",
    "Product",
    "Proof",
    "StopReason",
    "TableOptions",
    "UnfinishedError",
    "Verification",
    "Violation",
    "evaluate",
    "explain",
    "export_front",
    "export_model",
    "generate_instance",
    "import_table",
    "load_front",
    "load_instance",
    "load_plan",
    "pyomo_model",
    "save_front",
    "save_instance",
    "save_order_sheet",
    "shipped_front",
    "shipped_instances",
    "solve_front",
    "verify_front",
]
