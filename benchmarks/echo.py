"""A bare echo, which shows the least that a durable command can cost: receive it, commit it, and reply."""

import asyncio
import json
import sqlite3
import sys
from pathlib import Path

from benchmarks.programs import client
from permlab.mqtt.connection import ROOT


async def echo(port: str, folder: str) -> None:
    database = sqlite3.connect(Path(folder, "echo.db"), isolation_level=None)
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
    database.execute("CREATE TABLE received (text)")
    async with client(int(port)) as mqtt:
        await mqtt.subscribe(f"{ROOT}/bare/echo/command", qos=1)
        print("ready", flush=True)
        async for message in mqtt.messages:
            database.execute("INSERT INTO received VALUES (?)", [message.payload])
            reply = {"id": json.loads(message.payload)["id"], "ok": True}
            await mqtt.publish(f"{ROOT}/bare/echo/reply", json.dumps(reply), qos=1)


if __name__ == "__main__":
    asyncio.run(echo(*sys.argv[1:]))
