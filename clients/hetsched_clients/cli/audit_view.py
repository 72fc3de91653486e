"""An audit's findings as text, and as they change during a run."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from hetsched.contract.live import CellStatus
from hetsched_clients.cli.failure import printable
from hetsched_clients.emulators.emulation import Emulation
from hetsched_clients.emulators.findings import Findings, Tally

_KINDS = {"cmu": "CMUs", "emu": "EMUs", "fu": "FUs", "d2d": "D2D pairs"}
_REDRAW_S = 0.5
_LINE_S = 2.0
_NAMES_SHOWN = 3


def note(text: str) -> None:
    print(f"note: {printable(text)}", file=sys.stderr, flush=True)


def print_findings(findings: Findings) -> None:
    _console().print(_report(findings))


@contextlib.contextmanager
def progress(emulation: Emulation) -> Iterator[Callable[[], None]]:
    """A function to call often: it redraws a summary on a terminal, and prints plain lines elsewhere."""
    console = _console()
    is_live = console.is_terminal and not console.is_dumb_terminal
    live = Live(console=console, auto_refresh=False, transient=True)
    interval_s = _REDRAW_S if is_live else _LINE_S
    shown_s, shown = time.monotonic(), emulation.findings()

    def update() -> None:
        nonlocal shown_s, shown
        if time.monotonic() - shown_s < interval_s or (status := emulation.status) is None:
            return
        shown_s, before, shown = time.monotonic(), shown, emulation.findings()
        if is_live:
            head = Text(f"{_settings(status)}\nnow: {_lately(status, before, shown)}\n", style="bold")
            live.update(Group(head, _report(shown)), refresh=True)
        elif shown.epochs > before.epochs or status.problem:
            totals = f"{shown.epochs:,} epochs, {_used_share(shown):.1%} of leases used"
            totals += f", {shown.collisions:,} collisions" if shown.total.transmissions else ""
            totals += f", {shown.breaches:,} with a wrong power or band" if shown.breaches else ""
            print(f"{totals}; {status.policy.algorithm}: {_lately(status, before, shown)}", flush=True)

    with live if is_live else contextlib.nullcontext():
        yield update


def _console() -> Console:
    return Console(highlight=False, width=None if sys.stdout.isatty() else 120)


def _settings(status: CellStatus) -> str:
    table, parts = status.cell.mcs_table, [status.policy.algorithm]
    if table is not None:
        parts[0] += f" on {table if isinstance(table, str) else 'its own MCS table'}"
    parts += ["outer loop"] * (status.link_adaptation == "outer_loop")
    parts += [f"{status.fairness} fairness"] * (status.fairness != "none")
    return printable(f"cell {status.id}: {', '.join(parts)}, epochs of {status.epoch_ms:g} ms")


def _lately(status: CellStatus, before: Findings, now: Findings) -> str:
    epochs = now.epochs - before.epochs
    if not epochs:
        return printable(status.problem or "no new lease")
    if now.total.transmissions == before.total.transmissions:
        return "holding leases"
    achieved_bps = (now.total.achieved_bps - before.total.achieved_bps) / epochs
    promised_bps = (now.total.promised_bps - before.total.promised_bps) / epochs
    return f"{achieved_bps / 1e6:.1f} Mbit/s achieved, {promised_bps / 1e6:.1f} promised"


def _report(findings: Findings) -> RenderableType:
    parts: list[RenderableType] = []
    if findings.total.transmissions:
        parts += [_rates(findings), Text()]
    lines = [f"Epochs: {findings.epochs:,}"]
    if findings.epochs:
        lines.append(f"Leases used: {_used_share(findings):.1%}{_misses(findings)}")
    if findings.airtime_share is not None:
        lines.append(f"On the air: {findings.airtime_share:.1%} of the leased time")
    if findings.jain_index is not None:
        served = f"{findings.users_served:,} of {findings.users:,}"
        lines.append(f"Users served: {served}, with a Jain's index of {findings.jain_index:.3f}")
    if findings.unrated_transmissions:
        lines.append(f"Not rated: {findings.unrated_transmissions:,} transmissions that did not fit the cell")
    parts.append(Text("\n".join(lines)))
    if findings.breaches:
        parts.append(Text(f"Wrong power or band: {findings.breaches:,}", style="bold red"))
    for breach in findings.first_breaches:
        who = f"{printable(breach.user)} (epoch {breach.epoch})"
        parts.append(Text(f"  at {breach.at_s:.4f} s: {who} {breach.message}"))
    if findings.total.transmissions or findings.collisions or findings.unrated_transmissions:
        style = "bold red" if findings.collisions else "bold green"
        parts.append(Text(f"Collisions: {findings.collisions:,}", style=style))
    for collision in findings.first_collisions:
        pair = zip(collision.users, collision.epochs, strict=True)
        who = " and ".join(f"{printable(user)} (epoch {epoch})" for user, epoch in pair)
        parts.append(Text(f"  sub-channel {collision.subchannel} at {collision.at_s:.4f} s: {who}"))
    return Group(*parts)


def _used_share(findings: Findings) -> float:
    used = sum(one.epochs for one in findings.reporters.values())
    return used / (used + findings.missed_epochs) if used else 0.0


def _misses(findings: Findings) -> str:
    """By reporter: a sum over reporters can pass the number of epochs when only a few were missed."""
    missed = {name: one.missed_epochs for name, one in findings.reporters.items() if one.missed_epochs}
    if not missed:
        return ""
    if len(missed) == len(findings.reporters) > 1 and len(counts := set(missed.values())) == 1:
        return f" (each reporter missed {counts.pop():,})"
    worst = sorted(missed, key=lambda name: -missed[name])
    named = [f"{name} missed {missed[name]:,}" for name in worst[:_NAMES_SHOWN]]
    return f" ({', '.join(named + ['...'] * (len(worst) > _NAMES_SHOWN))})"


def _rates(findings: Findings) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column("mean of\nan epoch")
    for title in (
        "users on\nthe air",
        "promised\nMbit/s",
        "achieved\nMbit/s",
        "below\npromise",
        "minimum\nrate met",
    ):
        table.add_column(title, justify="right")
    for kind, name in _KINDS.items():
        if kind in findings.kinds:
            table.add_row(name, *_row(findings.kinds[kind], findings.epochs))
    table.add_row("all", *_row(findings.total, findings.epochs), style="bold")
    return table


def _row(tally: Tally, epochs: int) -> list[str]:
    return [
        f"{tally.transmissions / epochs:.1f}",
        f"{tally.promised_bps / epochs / 1e6:.2f}",
        f"{tally.achieved_bps / epochs / 1e6:.2f}",
        f"{tally.below_promise / tally.transmissions:.1%}",
        f"{tally.minimum_met / tally.transmissions:.1%}",
    ]
