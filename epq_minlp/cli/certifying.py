"""The commands about certificates: certify and verify."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from epq_minlp.cli.options import Extend, Model
from epq_minlp.cli.output import distinct, even_if_stopped, listed, note, show, write_each
from epq_minlp.errors import NoCertificate
from epq_minlp.files.disk import check_target, reading, write_text
from epq_minlp.watch.stopping import interruptible

if TYPE_CHECKING:
    from epq_minlp.certificates.certificate import Certificate


def certify(
    model: Model,
    files: Annotated[list[Path], Option("--output", "-o", metavar="FILE.json", help="The file to write; repeatable.")],
    extend: Extend = None,
    time_limit: Annotated[str | None, Option(metavar="SECONDS", help="[default: 60]")] = None,
    gap: Annotated[
        str | None, Option("--gap", metavar="GAP", help="Relative. [default: 1e-8; 1e-6 for several products]")
    ] = None,
    verbose: Annotated[bool, Option("--verbose", help="Show the search's progress.")] = False,
) -> int:
    """Write a proof of the best policy that anyone can check.

    \b
    Example:
      epq certify models/casting.yml -o proof.json
    """
    problem, sources = model.load()
    files = distinct(files)
    for file in files:
        check_target(file, [*sources, *(extend or ())])
    from epq_minlp.certificates.certify import certificate_of
    from epq_minlp.solving.request import make_request

    keywords = {"time_limit": time_limit, "gap": gap, "extensions": extend, "verbose": verbose}
    request = make_request(**keywords)  # type: ignore[arg-type]

    def present(certificate: "Certificate") -> int:
        write_each(files, partial(write_text, text=certificate.to_json() + "\n"))
        show(
            f"Wrote {listed(files)}. Its policy earns at least {certificate.profit}, and none earns more than "
            f"{certificate.bound} (gap {certificate.gap:.1e}). `epq verify` checks it."
        )
        return 0

    try:
        return even_if_stopped(partial(interruptible, partial(certificate_of, problem, request), verbose), present)
    except NoCertificate as error:
        note(str(error))
        return 1


def verify(file: Annotated[Path, Argument(metavar="FILE.json", help="A certificate from `epq certify`.")]) -> int:
    """Check a certificate. The exit status is 0 only for a proof.

    \b
    Example:
      epq verify proof.json
    """
    from epq_minlp.certificates import checker

    try:
        with reading(file, 2**62):
            certificate = checker.read(str(file))
        checker.check(certificate, show)
    except checker.Refusal as refusal:
        show(f"\nNOT PROVEN: {refusal}.")
        return 1
    return 0
