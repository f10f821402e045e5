"""A Dask scheduler, or with an address a worker. Even its HTTP routes listen on loopback alone."""

import asyncio
import sys

import distributed

LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


async def main(address=None):
    if address is None:
        node = distributed.Scheduler(port=0, allowed_failures=1, **LOOPBACK)
    else:
        node = distributed.Worker(address, nthreads=1, memory_limit=0, **LOOPBACK)
    async with node:
        print(node.address, flush=True)
        await node.finished()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
