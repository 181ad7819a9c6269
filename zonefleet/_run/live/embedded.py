"""The embedded broker: `python -m zonefleet._run.live.embedded HOST PORT` runs amqtt."""

import asyncio
import logging
import sys

from amqtt.broker import Broker  # type: ignore[import-untyped]


async def _serve(host: str, port: str) -> None:
    # amqtt splits at the last colon. Brackets round an IPv6 address would go into the look-up.
    bind = f"{host}:{port}"
    config = {
        "listeners": {"default": {"type": "tcp", "bind": bind}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await Broker(config).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    asyncio.run(_serve(*sys.argv[1:]))
