"""`hetsched schedule` and `hetsched verify`."""

import sys
from typing import Annotated, Literal

from typer import Argument, Exit, Option

from hetsched_clients.cli.failure import fail, printable, warn
from hetsched_clients.cli.generate import settings

_SnapshotFile = Annotated[str, Argument(metavar="SNAPSHOT", help="A JSON file, or - for standard input.")]


def schedule(
    file: _SnapshotFile,
    algorithm: Annotated[str | None, Option(help="In place of the snapshot's policy.algorithm.")] = None,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUE",
            help="Set a field of the policy, such as objective=most_served; may be repeated.",
        ),
    ] = None,
    url: Annotated[str | None, Option(envvar="HETSCHED_URL", help="Ask this running service.")] = None,
    output_format: Annotated[Literal["table", "json", "csv"], Option("--format")] = "table",
) -> None:
    """Print every user's sub-channel and power for a snapshot."""
    import hetsched
    from hetsched_clients import Client
    from hetsched_clients.cli import formats
    from hetsched_clients.cli.files import read_json

    snapshot = read_json(file)
    if not isinstance(snapshot, dict):
        fail("a snapshot must be a JSON object, with its list of reports under the key reports")
    if isinstance(own := snapshot.get("policy") or {}, dict):
        changes = settings(policy)
        if algorithm and changes.get("algorithm", algorithm) != algorithm:
            warn("--algorithm replaces --policy algorithm=...; run the command once for each")
        snapshot["policy"] = own | changes | ({"algorithm": algorithm} if algorithm else {})
    if url:
        with Client(url) as client:
            result = client.schedule(snapshot)
    else:
        result = hetsched.schedule(snapshot)

    if output_format == "table":
        encoding = sys.stdout.encoding
        sys.stdout.write(formats.as_table(result).encode(encoding, "backslashreplace").decode(encoding))
    else:
        text = formats.as_csv(result) if output_format == "csv" else result.model_dump_json(indent=2) + "\n"
        sys.stdout.buffer.write(text.encode())
    sys.stdout.flush()
    for warning in result.warnings:
        warn(warning)


def verify(
    file: _SnapshotFile,
    result: Annotated[str, Argument(metavar="SCHEDULE", help="A JSON file, or - for standard input.")],
) -> None:
    """Check a schedule against its snapshot. Exits with 1 if it finds a violation."""
    import hetsched
    from hetsched_clients.cli.files import read_json

    if file == result == "-":
        fail("only one of the two files can be standard input")
    snapshot = read_json(file)
    if isinstance(snapshot, dict) and "grants" in snapshot:
        fail(f"{file} is a schedule: give the snapshot first")
    violations = hetsched.verify(snapshot, read_json(result))
    for violation in violations:
        print(printable(str(violation)))
    if violations:
        raise Exit(1)
    print("No violations.")
