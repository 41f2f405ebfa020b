"""`cardswitch load --jobs`. What only it needs is imported when it runs."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ledger.errors import BadInput
from loadtest.load.in_virtual_time import Simulation, run_virtual
from loadtest.load.profile import Profile
from switch.network import Endpoint
from switch.tariff.tariff import Tariff

if TYPE_CHECKING:
    from loadtest.load.jobs import Job, Jobs
    from loadtest.load.parts import Finished

_NOT_SPLIT = {
    "trunks": "each job has a switch of its own, and trunks block more when they are split",
    "ledger": "each job keeps books of its own",
    "metrics": "each job has a switch of its own",
    "sip": "the jobs would need the same ports and cards",
    "replay": "a file's calls are played in their order",
    "calls-out": "the jobs would all write the one file",
}


def refuse_shared(options: dict[str, Any]) -> None:
    for name, why in _NOT_SPLIT.items():
        if options[name] is not None:
            raise BadInput(f"--{name} cannot go with --jobs: {why}")


def virtual_jobs(
    simulation: Simulation, profile: Profile, seed: int, jobs: int, watch: Callable[["Jobs"], None]
) -> "Finished":
    from loadtest.load.jobs import Jobs

    return Jobs(profile, seed, jobs).run(
        lambda job: run_virtual(simulation, job.profile, job.seed, job.watch), watch
    )


def live_jobs(
    endpoints: list[Endpoint],
    tariff: Tariff | None,
    profile: Profile,
    seed: int,
    jobs: int,
    watch: Callable[["Jobs"], None],
) -> "Finished":
    """They share a ledger, so it is audited once, after the last."""
    import trio

    from loadtest.load.in_real_time import audit_live, run_live
    from loadtest.load.jobs import Jobs

    def work(job: "Job") -> Any:
        return trio.run(
            run_live, endpoints, tariff, job.profile, job.seed, job.watch, (), None, job
        )

    whole, ending = Jobs(profile, seed, jobs).run(work, watch)
    ending.audit.problems += trio.run(audit_live, endpoints)
    return whole, ending
