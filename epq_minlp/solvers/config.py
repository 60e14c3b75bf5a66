"""solvers.yml: the shipped defaults with the user's file merged over them."""

from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.disk import PathLike, shipped
from epq_minlp.files.document import read_document, typed

DEFAULTS = "defaults"


class SolverConfig(BaseModel):
    """One entry under `solvers`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    interface: Literal["scip", "bonmin", "mindtpy", "ampl", "pyomo", "plugin"]
    like: str | None = None
    solver: str | None = None
    executable: str | None = None
    package: str | None = None
    module: str | None = Field(None, pattern=r"^[^\W\d]\w*(\.[^\W\d]\w*)*$")
    is_global: bool | None = Field(None, alias="global")
    formulation: Literal["direct", "lifted"] | None = None
    lacks: list[str] = []
    options: dict[str, bool | int | float | str] = {}
    other_form: bool = False
    least_time_limit: float = 0.0
    second_try: dict[str, bool | int | float | str] = {}
    options_file: str | None = Field(None, pattern=r"^\w[\w.-]*$")
    time_limit_option: str | None = None
    gap_option: str | None = None
    absolute_gap_option: str | None = None
    install: str | None = None


class Config(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    format: int = Field(ge=1, le=1)
    order: list[str]
    several_products: str
    nonlinear: str | None
    time_limit: float = Field(gt=0)
    solvers: dict[str, SolverConfig]


def load_config(path: PathLike | None, plugins: tuple[str, ...]) -> tuple[Config, dict[str, str]]:
    """The merged configuration, and for each solver where it is configured."""
    file = Path(path) if path is not None else Path("solvers.yml")
    if (path is None and not file.is_file()) or (file.exists() and file.samefile(shipped("solvers.yml"))):
        return _default_config(plugins)
    return _merge(read_document(file), file, plugins)


def shipped_solvers() -> list[str]:
    return list(_defaults()["order"])


@lru_cache(maxsize=1)
def _default_config(plugins: tuple[str, ...]) -> tuple[Config, dict[str, str]]:
    return _merge(None, Path("solvers.yml"), plugins)


@lru_cache(maxsize=1)
def _defaults() -> dict[str, Any]:
    return read_document(shipped("solvers.yml"))


def _merge(own: Any, file: Path, plugins: tuple[str, ...]) -> tuple[Config, dict[str, str]]:
    own = {} if own is None else own
    own_solvers = (own.get("solvers") or {}) if isinstance(own, dict) else None
    if not isinstance(own_solvers, dict) or not all(isinstance(e, dict | None) for e in own_solvers.values()):
        raise InputError(f'{file}: expected "solvers:", and under it each solver\'s name with its keys.')
    own_solvers_given = {name: entry or {} for name, entry in own_solvers.items()}
    sections = [own, own_solvers, *own_solvers.values(), *(e.get("options") for e in own_solvers_given.values())]
    faults = [fault for section in sections for fault in getattr(section, "faults", [])]

    entries = {name: {"interface": "plugin"} for name in plugins} | _defaults()["solvers"]
    sources = dict.fromkeys(plugins, "entry point") | dict.fromkeys(_defaults()["solvers"], DEFAULTS)
    # Variants come last, so that they inherit what the same file says about their parents.
    for name, entry in sorted(own_solvers_given.items(), key=lambda item: "like" in item[1]):
        parent = str(entry.get("like") or name)
        if "like" in entry and parent not in entries:
            faults.append(f"solvers.{name}.like: there is no solver {quote(parent)}. {suggest(parent, entries)}")
            continue
        base = entries.get(parent, {})
        if parent != name and base.get("interface") in ("plugin", "pyomo"):
            base = {"solver": parent} | base
        if parent != name:  # A variant stands for its own form, as much as --formulation does.
            base = base | {"other_form": False}
        entries[name] = _over(base, entry, file)
        sources[name] = str(file)
    solvers = {
        name: entry | {key: typed(entry.get(key) or {}) for key in ("options", "second_try")}
        for name, entry in entries.items()
    }
    try:
        # An order of one's own decides the default under any rule, unless the file names one for that too.
        defaults = _defaults() | {"nonlinear": None} if "order" in own else _defaults()
        config = Config.model_validate(defaults | own | {"solvers": solvers})
    except ValidationError as error:
        faults += dict.fromkeys(_word(detail) for detail in error.errors())
    else:
        faults += [
            f"there is no solver {quote(name)}. {suggest(name, entries)}"
            for name in (*config.order, config.several_products, config.nonlinear)
            if name is not None and name not in entries
        ]
    if faults:
        raise InputError(*faults).at(str(file))
    return config, sources


def _over(base: dict[str, Any], entry: dict[str, Any], file: Path) -> dict[str, Any]:
    merged = base | entry
    if isinstance(entry.get("options"), dict):
        options = (base.get("options") or {}) | entry["options"]
        merged["options"] = {key: value for key, value in options.items() if value is not None}
    executable = entry.get("executable")
    if isinstance(executable, str) and ("/" in executable or "\\" in executable):
        merged["executable"] = str((file.parent / Path(executable).expanduser()).absolute())
    return merged


def _word(detail: Any) -> str:
    *parents, key = (str(part) for part in detail["loc"][:4])
    place = ".".join([*parents, key])
    if detail["type"] == "extra_forbidden":
        model = SolverConfig if parents else Config
        return f"unknown key {place}. {suggest(key, (f.alias or name for name, f in model.model_fields.items()))}"
    if detail["type"] == "missing":
        return f'{place} is missing. Add it (ampl or pyomo), or copy a solver with "like: NAME".'
    if parents[2:] == ["options"]:
        return f"{place} must be a number, a word, true or false."
    return f"{place} is {quote(detail['input'])}. {detail['msg']}."
