"""`hetsched demo`."""

from typing import Annotated

from typer import Option

from hetsched_clients.cli import emulate
from hetsched_clients.cli.failure import fail
from hetsched_clients.cli.key_values import CellOption, PolicyOption, RadioOption, key_values

_WALKING_M_PER_S = 1.0


def demo(
    epochs: emulate.EpochsOption = None,
    port: Annotated[
        int | None, Option(min=0, max=65535, help="0 picks a free one.  [default: 8000, if it is free]")
    ] = None,
    seed: emulate.SeedOption = 0,
    radio: RadioOption = None,
    log_dir: emulate.LogDirOption = None,
    policy: PolicyOption = None,
    cell: CellOption = None,
    fairness: emulate.FairnessOption = None,
    epoch_ms: emulate.EpochMsOption = None,
    live: emulate.LiveOption = None,
    power_limit: emulate.PowerLimitOption = None,
) -> None:
    """Run the service and a whole emulated cell. Exits with 1 if the audit finds a fault.

    It is the paper's cell. Its users walk, unless --radio speed_m_per_s=0 stops them.

    The service listens on 127.0.0.1, with a temporary data folder. Both go when the demo does, even after
    kill -9 (except on Windows).
    """
    from hetsched.contract.live import CellSettings
    from hetsched.contract.reading import read
    from hetsched_clients.emulators.demo_service import USUAL_PORT, demo_service
    from hetsched_clients.emulators.emulation import EmulationOptions
    from hetsched_clients.emulators.stop_requests import stop_requests
    from hetsched_clients.radio import RadioModel

    model = read(RadioModel, {"speed_m_per_s": _WALKING_M_PER_S} | key_values(radio))
    changes = emulate.cell_changes(policy, cell, fairness, epoch_ms, live)
    limits_dbm = emulate.power_limits_dbm(power_limit)
    read(CellSettings, changes)  # a mistake should not have to wait for the service

    with stop_requests() as is_stopped, demo_service(port) as service:
        lines = [f"Dashboard: {service.url}/"]
        if port is None and not service.url.endswith(f":{USUAL_PORT}"):
            lines.append(f"Port {USUAL_PORT} is taken, so the demo chose a free one.")
        if model.speed_m_per_s:
            lines.append(
                f"Users walk at {model.speed_m_per_s:g} m/s, so channels fade between report and lease."
            )
        if epochs is None:
            lines.append("Press Ctrl-C to stop.")
        print(*lines, "", sep="\n", flush=True)

        def is_over() -> bool:
            return is_stopped() or service.process.poll() is not None

        options = EmulationOptions(
            [service.url],
            seed=seed,
            model=model,
            changes=changes,
            epochs=epochs,
            log_dir=log_dir,
            power_limits_dbm=limits_dbm,
        )
        emulate.run(options, is_over)
        if not is_stopped() and service.process.poll() is not None:
            fail(f"the demo's service ended by itself, with status {service.process.returncode}")
