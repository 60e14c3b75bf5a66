"""Which solvers there are, and whether each can run. Nothing heavy is imported to find out."""

import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib import import_module, metadata, util
from itertools import count
from typing import Any

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.disk import PathLike
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model.solution import GIVEN
from epq_minlp.solvers.abilities import GENERAL, Abilities
from epq_minlp.solvers.config import SolverConfig, load_config, shipped_solvers
from epq_minlp.solvers.interfaces import INTERFACES, Interface
from epq_minlp.solvers.method import Method, is_method
from epq_minlp.solvers.protocol import Solver

ENTRY_POINT_GROUP = "epq_minlp.solvers"


@dataclass(frozen=True)
class Engine:
    """What would run. `missing` says how to get it, where nothing would."""

    description: str | None = None
    executable: str | None = None
    missing: str | None = None


@dataclass(frozen=True)
class Entry:
    """A solver under its name."""

    name: str
    config: SolverConfig
    source: str
    #: A method of the user's own, which no package provides.
    method: Method | None = None

    @property
    def is_plugin(self) -> bool:
        """Plugins take the Problem; all others take the Pyomo model."""
        return self.config.interface == "plugin"

    @cached_property
    def can(self) -> Abilities:
        if self.method:
            return self.method.can
        declared = GENERAL
        if self.is_plugin:
            declared = _abilities_of(_entry_points(tuple(sys.path)).get(self.config.solver or self.name))
        return declared if self.config.is_global is None else declared._replace(is_global=self.config.is_global)

    @property
    def is_global(self) -> bool:
        return self.can.is_global

    @property
    def interface(self) -> Interface:
        """Of a general solver."""
        return INTERFACES[self.config.interface]

    @property
    def package(self) -> str | None:
        """The installed package that holds the solver. An executable's version is in its engine's description."""
        if self.method:
            return None
        if self.is_plugin:
            point = _entry_points(tuple(sys.path)).get(self.config.solver or self.name)
            return _distribution_of(point) if point else None
        is_executable = self.interface.speaks_ampl and self.engine.executable
        return None if is_executable else self.interface.package or self.config.package

    @property
    def adapter(self) -> str:
        """The module that calls a general solver."""
        interface = INTERFACES["ampl"] if self.interface.speaks_ampl and self.engine.executable else self.interface
        return f"epq_minlp.solvers.minlp.adapters.{interface.adapter}"

    @property
    def formulation(self) -> str:
        return self.config.formulation or ("lifted" if self.is_global else "direct")

    def plugin(self) -> Solver:
        loaded = self.method or self._entry_point().load()
        return loaded() if isinstance(loaded, type) else loaded

    def _entry_point(self) -> metadata.EntryPoint:
        return _entry_points(tuple(sys.path))[self.config.solver or self.name]

    @cached_property
    def engine(self) -> Engine:
        config = self.config
        if self.method:
            return Engine(f"your own, in {self.method.path}" if self.method.path else "your own")
        if self.is_plugin:
            return self._plugin_engine()
        interface = self.interface
        needs_executable = interface.speaks_ampl and not interface.package
        wanted = config.executable or (self.name if needs_executable else None)
        path = shutil.which(wanted) if wanted else None
        if path and interface.speaks_ampl:
            return Engine(f"{_executable_version(path)}, {path}", path)
        # Only the solver's bare name falls back to the bundled one: a path that is wrong must not pass unseen.
        falls_back = interface.speaks_ampl and interface.package and wanted == config.interface
        if wanted and not path and not falls_back:
            return self._missing(f"no executable {quote(wanted) if len(wanted) < 60 else wanted} was found.")
        package = interface.package or config.package
        wording = interface.description or f"{config.solver or self.name} through Pyomo, with {package} {{}}"
        if package is None:
            return self._pyomo_engine(path)
        if (version := package_version(package)) is None:
            return self._missing(f"the package {package} is not installed.", f"Run `pip install {package}`.")
        return Engine(wording.format(version) + (f"; {path}" if path else ""), path)

    def _plugin_engine(self) -> Engine:
        try:
            point = self._entry_point()
        except KeyError:
            return self._missing("no installed package provides this plugin.")
        try:
            point.load()
        except Exception as error:
            return self._missing(f"the plugin {point.value} does not load ({type(error).__name__}: {error}).")
        return Engine(f"{point.name}, in {point.dist.name} {point.dist.version}" if point.dist else point.name)

    def _pyomo_engine(self, path: str | None) -> Engine:
        import pyomo.environ as pyo
        from pyomo.common.log import LoggingIntercept

        name = self.config.solver or self.name
        try:
            with using_pyomo(), LoggingIntercept(module="pyomo"):
                if self.config.module:
                    import_module(self.config.module)
                solver = pyo.SolverFactory(name, **({"executable": path} if path else {}))
                if not solver.available(exception_flag=False):
                    return self._missing(f"Pyomo finds no solver {quote(name)}.")
                version = ".".join(map(str, solver.version() or ()))
        except Exception as error:
            return self._missing(f"Pyomo cannot start {quote(name)} ({error}).")
        return Engine(f"{name} {version} through Pyomo" + (f", {path}" if path else ""), path)

    def _missing(self, what: str, advice: str = "Install it, or correct its entry in solvers.yml.") -> Engine:
        return Engine(missing=f"{what} {self.config.install or advice}")


class Registry:
    """All solvers, in order of preference."""

    def __init__(self, solvers_file: PathLike | None = None) -> None:
        self.config, sources = load_config(solvers_file, tuple(_entry_points(tuple(sys.path))))
        names = dict.fromkeys([*self.config.order, *self.config.solvers])
        self.entries = {name: Entry(name, self.config.solvers[name], sources[name]) for name in names}
        #: The user's own methods that have been asked for, each with its entry's name.
        self._methods: list[tuple[object, str]] = []

    def __getitem__(self, given: Any) -> Entry:
        """A solver by its name. A method of the user's own gets an entry when it is first asked for."""
        if isinstance(given, str) and given in self.entries:
            return self.entries[given]
        if not is_method(given):
            own = "A method of your own is a file whose name ends in .py."
            raise InputError(f"unknown solver {quote(given)}. {suggest(str(given), self.entries)} {own}")
        for known, name in self._methods:
            if known is given or (type(known) is type(given) and known == given):
                return self.entries[name]

        method = Method(given)
        names = (method.name if k == 1 else f"{method.name} ({k})" for k in count(1))
        name = next(name for name in names if name not in (*self.entries, GIVEN))
        self.entries[name] = Entry(
            name, SolverConfig.model_validate({"interface": "plugin"}), method.path or "Python", method
        )
        self._methods.append((given, name))
        return self.entries[name]

    def own_methods(self) -> list[Entry]:
        """The plugins of this package, in the shipped order. Finding them loads no other plugin."""
        return [self.entries[name] for name in shipped_solvers() if self.entries[name].is_plugin]

    def exact_for(self, products: int) -> Entry:
        """The exact search for one product, or its decomposition for a plant."""
        exact = (entry for entry in self.own_methods() if entry.can.is_exact)
        return next(entry for entry in exact if entry.can.takes_plants == (products > 1))

    def able_for(self, functions: set[str]) -> list[Entry]:
        """The general solvers that have all these functions, those that are available first."""
        able = [e for e in self.entries.values() if not e.is_plugin and functions.isdisjoint(e.config.lacks)]
        return sorted(able, key=lambda entry: bool(entry.engine.missing))


@lru_cache(maxsize=1)
def _entry_points(search_path: tuple[str, ...]) -> dict[str, metadata.EntryPoint]:
    return {point.name: point for point in metadata.entry_points(group=ENTRY_POINT_GROUP)}


@lru_cache(maxsize=32)
def _abilities_of(point: metadata.EntryPoint | None) -> Abilities:
    try:
        return Abilities.of_plugin(point.load() if point else None)
    except Exception:  # `Entry.engine` reports it.
        return Abilities()


@lru_cache(maxsize=32)
def _distribution_of(point: metadata.EntryPoint) -> str | None:
    return point.dist.name if point.dist else None


@lru_cache(maxsize=32)
def package_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except (metadata.PackageNotFoundError, ValueError):
        return "" if package.isidentifier() and util.find_spec(package) else None


@lru_cache(maxsize=32)
def _executable_version(path: str) -> str:
    """The name and version that an AMPL solver prints for -v."""
    try:
        with tempfile.TemporaryDirectory(prefix="epq-") as folder:
            printed = subprocess.run(
                [path, "-v"], stdin=subprocess.DEVNULL, capture_output=True, cwd=folder, timeout=2, check=False
            ).stdout.decode(errors="replace")
    except (OSError, subprocess.TimeoutExpired):
        printed = ""
    found = re.search(r"[A-Za-z]\w*[ v]+\d+(\.\d+)+", printed)
    return found[0] if found else "AMPL solver of unknown version"
