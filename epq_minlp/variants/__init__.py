"""The family: one short file a model, written as a user would write it. docs/variants.md has the rules.

The works that they name as relatives are those that Taleizadeh et al. cite. Each formula is derived here, from
its stock path, and need not match a relative's term for term.
"""
