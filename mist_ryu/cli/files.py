"""The files that offline commands read and write."""

import argparse
import os
import secrets
from collections.abc import Collection
from pathlib import Path

from mist_ryu.cli import CommandError
from mist_ryu.cli.terminal import printable
from mist_ryu.mesh.formats import MeshFile, MeshFileError, read_mesh
from mist_ryu.mesh.samples import file_or_sample, sample_names


class Refusal(CommandError):
    """A CommandError that may quote a file."""

    def __init__(self, cause: object) -> None:
        super().__init__(printable(str(cause)))


def add_mesh_options(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?" if default else None,
        default=default,
        help=f"a mesh file, - for standard input, or one of {', '.join(sample_names())}"
        + (f" (default: {default})" if default else ""),
    )
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--range", "--radio-range", type=float, metavar="R", help="link the nodes that are at most R apart"
    )
    group.add_argument("--length", metavar="FIELD", help="the column or attribute with lengths, or 'hops'")
    group.add_argument("--encoding", metavar="NAME", help="a legacy code page, such as cp1251")


def mesh_path(arguments: argparse.Namespace) -> Path:
    return Path("/dev/stdin") if arguments.file == "-" else file_or_sample(arguments.file)


def load_mesh(arguments: argparse.Namespace) -> MeshFile:
    path = mesh_path(arguments)
    try:
        return read_mesh(
            path, radio_range=arguments.range, length=arguments.length, encoding=arguments.encoding
        )
    except MeshFileError as error:
        hint = "" if os.path.lexists(path) else f" (the samples are {', '.join(sample_names())})"
        raise Refusal(f"{error}{hint}") from None


def add_output_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print the result as JSON")
    group.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the result to a .svg, .png or .pdf file"
    )


def check_plot(arguments: argparse.Namespace, *other_inputs: Path) -> None:
    if arguments.plot:
        if arguments.plot.suffix.lower() not in (".svg", ".png", ".pdf"):
            raise Refusal(f"--plot {arguments.plot}: the name must end in .svg, .png or .pdf")
        check_output(arguments.plot, [mesh_path(arguments), *other_inputs])


def check_output(path: Path, inputs: Collection[Path] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or that is one of the inputs."""
    if os.path.isdir(path):
        raise Refusal(f"{path} is a folder")
    if not os.path.isdir(path.parent):
        raise Refusal(f"cannot write {path}: there is no folder {path.parent}")
    if os.path.exists(path) and any(os.path.exists(source) and path.samefile(source) for source in inputs):
        raise Refusal(f"{path} is an input and will not be overwritten")


def write_whole(path: Path, data: bytes) -> None:
    """Leave `path` as it was or with all of `data`, never in between."""
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a pipe or a device must not be replaced
            return
        target = Path(os.path.realpath(path))
        partial = target.with_name(f".mist-ryu-{secrets.token_hex(6)}")
        try:
            with open(partial, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise Refusal(f"cannot write {path}: {error.strerror}") from None
