"""An asyncio service: it tells each event, and once a second how far the CoP has swayed.

Start `daq run` or `daq replay FILE`, then: python service.py
It ends when the daemon does.
"""

import asyncio
import os

import numpy as np

import daq_service as daq


async def tell_sway(client: daq.AsyncClient) -> None:
    while True:
        window = await client.window("plate.cop", 2)
        if window.missed_samples:
            print(f"{window.missed_samples} samples of the last 2 s are missing", flush=True)
        elif np.isnan(window["ap_mm"]).any():
            print("the plate was empty within the last 2 s", flush=True)
        else:
            print(f"AP range of the last 2 s: {np.ptp(window['ap_mm']):.1f} mm", flush=True)
        await asyncio.sleep(1)


async def main() -> None:
    config = os.environ.get("DAQ_CONFIG")
    async with (
        daq.AsyncClient.from_config(config, topics=["event"]) as client,
        asyncio.TaskGroup() as tasks,
    ):
        telling = tasks.create_task(tell_sway(client))
        async for event in client:
            print(event["message"], flush=True)
        telling.cancel()


asyncio.run(main())
