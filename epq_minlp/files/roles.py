"""A model file's `columns`: what each header of its tables holds."""

import re
from difflib import get_close_matches

from epq_minlp.errors import InputError, quote
from epq_minlp.model import fields
from epq_minlp.model.alternatives import FIXED_COST, LABEL
from epq_minlp.model.solution import POLICY_KEYS
from epq_minlp.model.variant import Variant


def read_roles(given: object, variant: Variant) -> dict[str, list[str]]:
    """A name that is no field is that of a column of data, unless it looks like a slip."""
    if given is None:
        return {}
    if not isinstance(given, dict):
        raise InputError("columns must give each header what it holds, as in columns: {Part No: name}.")
    known = (*variant.keys, fields.CURVE, *POLICY_KEYS, LABEL, FIXED_COST, "ignore")
    roles, faults = {}, list(getattr(given, "faults", []))
    for header, held in given.items():
        roles[header] = own = held if isinstance(held, list) else [held]
        for role in own:
            name = fields.spell(re.split(r"\s*[(\[]", str(role))[0], known)
            if not isinstance(role, str):
                faults.append(f"{quote(header)} needs the name of a field, or ignore.")
            elif name not in known and (name in fields.FIELDS or get_close_matches(name, known, cutoff=0.8)):
                fields.respell({name: None}, known, faults)
    if faults:
        raise InputError(*faults).at("columns")
    return roles
