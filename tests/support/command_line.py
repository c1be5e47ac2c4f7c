"""The real command line, against a daemon in simulated time."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

from gpsdod.cli import main


async def command(lab, capsys, *words):
    """Runs the real command in a thread, while simulated time goes on."""
    thread = asyncio.get_running_loop().run_in_executor
    with ThreadPoolExecutor() as pool:
        done = thread(pool, main, [*words, "--socket", str(lab.daemon.directories.socket)])
        while not done.done():
            await asyncio.to_thread(time.sleep, 0.005)
            await lab.run(0.5)
    output = capsys.readouterr()
    return done.result(), output.out + output.err
