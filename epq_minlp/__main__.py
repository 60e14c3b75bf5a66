"""`python -m epq_minlp` is `epq`."""

from epq_minlp.cli import main

main()
