"""Opening a result file, by its format."""

import re
from pathlib import Path
from typing import Any

from ...models.errors import InputError
from ...models.io.documents import check_format, parse_json
from ...models.io.files import decode, read_bytes
from ...models.io.fronts import FORMAT
from ...models.io.sheets import TableOptions, read_grid
from ...models.problem.instance import Instance
from ...models.problem.sizes import MAX_RESULT_BYTES
from .arrays import load_numpy
from .documents import sheets_in
from .layout import Layout
from .lines import sheet_of
from .matlab import load_mat, load_octave_text
from .sheets import Origin, Sheet

_BLANKS = b" \t\r\n\0\xef\xbb\xbf\xff\xfe"  # and byte-order marks
_OCTAVE = re.compile(rb"(#.*\n)?# name: .*\n# type: ")
_FOREIGN = {
    r"pkl|pickle|joblib|dill": "is a pickle, which is never opened, since that can run any code",
    r"rds|rda|rdata|parquet|feather|h5|hdf5|db|sqlite3?": "is in a format that is not read",
    r"zip|gz|bz2|xz|tar|7z": "is packed; unpack it",
}


def read_sheets(
    instance: Instance, path: Path, options: TableOptions | None, layout: Layout
) -> list[Sheet]:
    """The sets of solutions in a file."""
    suffix, origin = path.suffix.lower()[1:], Origin(path)
    for pattern, cause in _FOREIGN.items():
        if re.fullmatch(pattern, suffix):
            known = "text, xlsx, JSON, .npy, .npz or .mat"
            raise InputError(f"{path}: {cause}. Results are read as {known}")
    if path.is_file():  # a pipe can be read only once, and holds a table
        content = read_bytes(path, MAX_RESULT_BYTES)
        if not content.strip(_BLANKS):
            return [Sheet.of(origin)]
        if (document := _document(instance, content, path)) is not None:
            return sheets_in(instance, document, origin, layout)
    grid = read_grid(path, options, limit=MAX_RESULT_BYTES // 4)
    return [sheet_of(instance, grid, origin, layout)]


def _document(instance: Instance, content: bytes, path: Path) -> Any:
    """Nested data, or `None` for a table. `save -ascii` writes one with the suffix `.mat`."""
    match path.suffix.lower():
        case ".npy" | ".npz":
            return load_numpy(content, path)
        case ".json" | ".jsonl" | ".ndjson":
            document = _json(instance, decode(content, path), path)
            return [] if document is None else document
        case ".mat" if content.startswith(b"MATLAB") or b"\0" in content:
            return load_mat(instance, content, path)
    return load_octave_text(decode(content, path), path) if _OCTAVE.match(content) else None


def _json(instance: Instance, text: str, path: Path) -> Any:
    if re.match(r"[{\[].*[}\]] *\n\s*[{\[]", text):  # a record on each line
        lines = enumerate(text.split("\n"), 1)
        return [parse_json(line, f"{path}: record {k}") for k, line in lines if line.strip()]
    document = parse_json(text, path)
    if isinstance(document, dict):
        if document.get("fingerprint", instance.fingerprint) != instance.fingerprint:
            raise InputError(f"{path}: fingerprint: the file belongs to another instance")
        if isinstance(points := document.get("points"), list):
            if "format" in document:
                check_format(document, FORMAT, "a front file", path)
            known = document.get("best_known")
            return points + known if isinstance(known, list) else points
    return document
