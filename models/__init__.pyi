from .engines.milp.export import export_model as export_model
from .engines.milp.export import pyomo_model as pyomo_model
from .engines.solve import solve_front as solve_front
from .engines.verify import verify_front as verify_front
from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .errors import InputWarning as InputWarning
from .errors import LotfrontError as LotfrontError
from .errors import UnfinishedError as UnfinishedError
from .fronts.checks import Verification as Verification
from .fronts.dominance import Points as Points
from .fronts.front import Front as Front
from .fronts.front import FrontStatus as FrontStatus
from .fronts.front import Proof as Proof
from .fronts.front import StopReason as StopReason
from .generator import generate_instance as generate_instance
from .io.fronts import export_front as export_front
from .io.fronts import load_front as load_front
from .io.fronts import save_front as save_front
from .io.fronts import shipped_front as shipped_front
from .io.importer import Imported as Imported
from .io.importer import import_table as import_table
from .io.instances import load_instance as load_instance
from .io.instances import save_instance as save_instance
from .io.instances import shipped_instances as shipped_instances
from .io.plans import load_plan as load_plan
from .io.plans import save_order_sheet as save_order_sheet
from .io.sheets import TableOptions as TableOptions
from .problem.evaluate import Evaluation as Evaluation
from .problem.evaluate import evaluate as evaluate
from .problem.explain import Explanation as Explanation
from .problem.explain import Violation as Violation
from .problem.explain import explain as explain
from .problem.instance import Backlog as Backlog
from .problem.instance import Constraint as Constraint
from .problem.instance import Discount as Discount
from .problem.instance import Discounting as Discounting
from .problem.instance import Instance as Instance
from .problem.instance import Product as Product
from .problem.model import Model as Model
from .problem.model import ModelError as ModelError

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
    "Model",
    "ModelError",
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
