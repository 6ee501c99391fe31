"""The routes that launchers and tests use to steer and inspect the sandbox."""

import json

from aiohttp import web

from sandbox.fields import Fields, require
from sandbox.journal import Journal
from sandbox.loopback import require_loopback
from sandbox.stack import Gateway, Stack
from sandbox.standin import Outage, StandIn

REQUEST_FILTERS = ("service", "key", "message_id")


class Control:
    def __init__(self, journal: Journal, stack: Stack, stand_ins: dict[str, StandIn]) -> None:
        self._journal = journal
        self._stack = stack
        self._stand_ins = stand_ins

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/gateway", self._set_gateway),
            web.get("/api/requests", self._list_requests),
            web.get("/api/stats", self._stats),
            web.put("/api/outages/{service}", self._begin_outage),
            web.delete("/api/outages/{service}", self._end_outage),
        ]

    async def _set_gateway(self, request: web.Request) -> web.Response:
        body = Fields.parse(await request.read())
        self._stack.gateway = Gateway(
            api_url=require_loopback(body.need("api_url", str)),
            kms_key_id=body.text("kms_key_id"),
            region=body.text("region") or "us-east-1",
            webhook_function=body.text("webhook_function"),
        )
        return web.json_response({})

    async def _list_requests(self, request: web.Request) -> web.Response:
        wanted = {name: request.query[name] for name in REQUEST_FILTERS if name in request.query}
        needle = request.query.get("contains", "").encode(errors="replace")
        entries = [
            json.dumps(entry.as_json()).encode()
            for entry in self._journal
            if all(getattr(entry, name) == value for name, value in wanted.items())
            and needle in entry.body
        ]
        return web.Response(body=b"[%b]" % b",".join(entries), content_type="application/json")

    async def _stats(self, _request: web.Request) -> web.Response:
        events = {
            name: courier.counts
            for stand_in in self._stand_ins.values()
            for name, courier in stand_in.couriers.items()
        }
        return web.json_response({"events": events, "forgotten_requests": self._journal.forgotten})

    async def _begin_outage(self, request: web.Request) -> web.Response:
        stand_in = self._named(request)
        body = Fields.parse(await request.read())
        status, refuse = body.get("status", int, 0), body.get("refuse", bool, False)
        require(
            not status if refuse else 400 <= status <= 599,
            'give either "status", from 400 to 599, or "refuse": true',
        )
        stand_in.outage = Outage(status or None, body.get("retry_after", int, 0))
        return web.json_response({})

    async def _end_outage(self, request: web.Request) -> web.Response:
        self._named(request).outage = None
        return web.json_response({})

    def _named(self, request: web.Request) -> StandIn:
        name = request.match_info["service"]
        require(name in self._stand_ins, f"the services are {', '.join(self._stand_ins)}")
        return self._stand_ins[name]
