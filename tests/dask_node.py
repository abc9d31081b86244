"""A Dask scheduler, or with its address a worker, that stays on loopback."""

import asyncio
import sys

import distributed

# Dask finds its own address by routing a socket towards a public one.
distributed.utils._get_ip = lambda *_, **__: "127.0.0.1"


async def main(scheduler=None):
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with (
        distributed.Worker(scheduler, nthreads=1, **local)
        if scheduler
        else distributed.Scheduler(port=0, **local) as node
    ):
        print(node.address, flush=True)
        await node.finished()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
