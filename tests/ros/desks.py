"""A live page with buttons, served on loopback, whose bridge only notes what it is told."""

import http.client

from scenes import scene_of

from spectrum_survey.nodes.viewers.page.guard import Guard
from spectrum_survey.nodes.viewers.page.orders import OrderGate, PageContext
from spectrum_survey.nodes.viewers.page.server import PageServer, listen
from spectrum_survey.nodes.viewers.page.state import figures, page_state

TOKEN = "0123456789abcdef" * 2


class ControlledPage:
    def __init__(self):
        self.scene, self.silent_s, self.now_s = scene_of(), 0.1, 100.0
        self.orders, self.reply, self.radio = [], (True, "accepted"), [("rss", -61.5)]
        self.guard = Guard(TOKEN, ("drone.local",))
        self.open(0)
        self.origin = f"http://127.0.0.1:{self.port}"
        self.url = f"{self.origin}/{TOKEN}/"

    def open(self, port):
        """As a new process would, with a desk of its own."""
        self.desk = OrderGate(self._figures, self._order, PageContext(), lambda: self.now_s)
        listener = listen(port)
        self.port = listener.getsockname()[1]
        self.server = PageServer(listener, self._state, self.guard, self.desk)

    def ask(self, path, method="GET", body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        connection.request(method, path, body, {name: value for name, value in headers.items() if value is not None})
        with connection.getresponse() as response:
            self.headers = response.headers
            return response.status, response.read().decode()

    def command(self, name, key=TOKEN, **headers):
        headers = {"Origin": self.origin, "Ticket": self.desk.news()["ticket"]} | headers
        return self.ask(f"/{key}/{name}" if key else f"/{name}", "POST", **headers)

    def _state(self, *query):
        return page_state(self.scene, self.silent_s, *query)

    def _figures(self):
        return figures(self.scene, self.silent_s) | {"radio": self.radio}

    def _order(self, name):
        self.orders.append(name)
        return self.reply
