"""Who may see the live page and command through it, without ROS and without a browser."""

import contextlib
import json
import socket
from dataclasses import replace

import pytest
from desks import TOKEN, ControlledPage
from scenes import STATUS

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.nodes.viewers.page import connections
from spectrum_survey.nodes.viewers.page.guard import Guard, RequestError
from spectrum_survey.nodes.viewers.page.links import invitation, kept_token, needs_token
from spectrum_survey.nodes.viewers.page.orders import PageContext
from spectrum_survey.nodes.viewers.page.server import listen
from spectrum_survey.runs.folder import write_atomically

PHONE, DRONE = "192.0.2.9", "192.0.2.1:8642"  # only ever text: nothing is sent to them


@pytest.fixture
def page():
    page = ControlledPage()
    yield page
    page.server.close()


def connect(page, source="127.0.0.1"):
    return socket.create_connection(("127.0.0.1", page.port), 30, (source, 0))


@pytest.mark.parametrize(
    ("peer", "host", "origin", "path", "granted"),
    [
        ("127.0.0.1", "localhost:9000", None, "/state", "view"),
        ("127.0.0.1", "localhost:9000", "http://localhost:9000", f"/{TOKEN}/land", "command"),
        (PHONE, DRONE, f"http://{DRONE}", f"/{TOKEN}/land", "command"),
        (PHONE, "Drone.local:8642", None, f"/{TOKEN}/", "command"),
        (PHONE, DRONE, None, f"/{Guard(TOKEN).viewing_key}/state", "view"),
        (PHONE, DRONE, None, "/", None),
        (PHONE, "localhost", None, "/state", None),
        ("127.0.0.1", DRONE, None, "/state", None),  # through a proxy on this computer
        (PHONE, DRONE, None, f"/{TOKEN[:-1]}/", None),
        (PHONE, DRONE, None, f"/{TOKEN}0/", None),
        (PHONE, DRONE, None, "/é/state", None),
        (PHONE, "survey.example", None, f"/{TOKEN}/", None),
        (PHONE, "192.0.2.1.example", None, f"/{TOKEN}/", None),
        (PHONE, DRONE, "null", f"/{TOKEN}/land", None),
        (PHONE, DRONE, "http://192.0.2.1:80", f"/{TOKEN}/land", None),
    ],
)
def test_off_loopback_everything_needs_the_link(peer, host, origin, path, granted):
    try:
        visit = Guard(TOKEN, ("drone.local",)).admit(peer, host, origin, path)
        assert granted == ("command" if visit.may_command else "view")
    except RequestError as error:
        assert (granted, error.status) == (None, 403)


@pytest.mark.parametrize("path", ["/state", "//state", f"/{Guard().viewing_key}/state"])
def test_without_a_token_no_other_computer_is_served(path):
    with pytest.raises(RequestError):
        Guard().admit(PHONE, "localhost", None, path)


def test_a_command_needs_the_token_and_the_pages_own_origin(page):
    for key in ("", TOKEN[::-1], page.guard.viewing_key):
        assert page.command("land", key)[0] == 403
    for origin in (None, "null", "http://survey.example", f"http://127.0.0.1:{page.port + 1}"):
        assert page.command("land", Origin=origin)[0] == 403
    assert page.command("land", body="x")[0] == 413
    assert (page.command("arm")[0], page.ask(f"/{TOKEN}/land")[0], page.orders) == (404, 404, [])
    assert (page.command("land"), page.orders) == ((200, "accepted"), ["land"])
    page.reply = False, "the pilot has control; resume first"
    assert page.command("return") == (409, page.reply[1])


def test_loopback_still_watches_without_the_token_but_gets_no_ticket(page):
    assert json.loads(page.ask("/state")[1])["phase"] == "survey"
    assert [page.ask(path)[1] for path in ("/desk", f"/{page.guard.viewing_key}/desk")] == ["null", "null"]
    assert page.ask(f"/{TOKEN}/")[0] == 200 and page.headers["Referrer-Policy"] == "origin"
    assert page.ask(f"/{TOKEN}")[0] == 302 and page.headers["Location"] == f"{TOKEN}/"


def test_a_late_or_repeated_command_is_dropped(page):
    ticket = page.desk.news()["ticket"]
    page.now_s += 2.9
    assert [page.command("resume", Ticket=ticket)[0] for _ in range(2)] == [200, 409]
    page.now_s += 0.2
    assert page.command("land", Ticket=ticket) == (409, "it came 3.1 s after the news on the page, and was dropped")
    assert (page.command("land", Ticket=None)[0], page.orders) == (409, ["resume"])


def test_a_page_of_an_earlier_process_or_without_word_from_the_aircraft_cannot_command(page):
    ticket = page.desk.news()["ticket"]
    page.server.close()
    page.open(page.port)
    assert "another flight" in page.command("start", Ticket=ticket)[1]
    page.silent_s = 3.5
    assert "not live" in page.command("resume")[1]
    page.silent_s, page.desk.occasion = 0.1, PageContext(is_over=True)
    assert (page.command("start")[1], page.orders) == ("the flight is over", [])


def test_a_resume_meant_for_a_pause_does_not_take_control_from_the_pilot_but_a_stop_always_passes(page):
    page.scene.set_status(replace(STATUS, phase=Phase.PAUSED))
    ticket = page.desk.news()["ticket"]
    page.scene.set_status(replace(STATUS, phase=Phase.PILOT))
    assert [page.command(name, Ticket=ticket)[0] for name in ("resume", "return")] == [409, 200]


@pytest.mark.parametrize("phase", [Phase.WAITING, Phase.TAKEOFF])
def test_a_start_can_be_cancelled_until_arming_and_no_button_moves_meanwhile(page, phase):
    page.scene.set_status(FlightStatus(phase=phase, start="asked"))
    assert list(page.desk.news()["offers"]) == ["pause"] and page.command("pause")[0] == 200


def test_a_new_survey_is_begun_only_while_nothing_flies_or_is_about_to(page):
    page.desk.occasion = PageContext(wishes=("afresh",))
    for status, code in ((STATUS, 409), (FlightStatus(start="asked"), 409), (FlightStatus(), 200)):
        page.scene.set_status(status)
        assert page.command("afresh")[0] == code
    assert (page.command("again")[0], page.orders) == (409, ["afresh"])


def test_a_request_that_is_cut_off_or_too_large_commands_nothing(page):
    head = f"POST /{TOKEN}/land HTTP/1.1\r\nHost: 127.0.0.1:{page.port}\r\nOrigin: {page.origin}\r\n"
    head += f"Ticket: {page.desk.news()['ticket']}\r\n"
    padded = (head + "Padding: ").ljust(connections.MAX_REQUEST_BYTES, "x")
    for text, answer, orders in ((head, b"", []), (padded, b"431", []), (head + "\r\n", b"200", ["land"])):
        with connect(page) as client:
            client.sendall(text.encode())
            client.shutdown(socket.SHUT_WR)
            assert (client.recv(100)[9:12], page.orders) == (answer, orders)


def test_idle_connections_are_bounded_and_lock_nobody_out(page, monkeypatch):
    monkeypatch.setattr(connections, "ASKING_S", 600.0)
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 4)
    with contextlib.ExitStack() as stack:
        operator = stack.enter_context(connect(page))
        idle = [stack.enter_context(connect(page, "127.0.0.2")) for _ in range(8)]
        assert [client.recv(1) for client in idle[:5]] == [b""] * 5
        assert page.command("pause")[0] == 200
        operator.sendall(b"GET /state HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert operator.recv(12) == b"HTTP/1.0 200"  # the oldest connection of all


def test_a_command_that_awaits_the_bridge_is_not_closed_to_make_room(page, monkeypatch):
    monkeypatch.setattr(connections, "ASKING_S", 600.0)
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 2)

    def crowded_order(name):
        with connect(page) as first, connect(page):
            return True, f"room made: {first.recv(1) == b''}"

    page.desk._order = crowded_order
    assert page.command("land") == (200, "room made: True")


def test_a_request_that_trickles_in_is_cut_off(page, monkeypatch):
    monkeypatch.setattr(connections, "ASKING_S", 0.1)
    with connect(page) as client, pytest.raises(ConnectionError):
        client.settimeout(0.03)
        for _ in range(2000):
            client.sendall(b"x")
            with contextlib.suppress(TimeoutError):
                client.recv(1)


def test_only_the_runs_own_files_are_offered_and_only_once_they_are_whole(page, tmp_path):
    (folder := tmp_path / "run").mkdir()
    page.desk.occasion = PageContext(folder)
    write_atomically(folder / "report.html", "<p>map", own=True)
    assert (page.desk.news()["results"], page.ask(f"/{TOKEN}/files/report.html")[0]) == (None, 404)
    for name in ("summary.json", "map.csv", "map.png"):
        write_atomically(folder / name, "{}", own=True)
    (tmp_path / "token").write_text("{}")
    (folder / "notes.txt").write_text("private")
    (folder / "map.png").unlink()
    (folder / "map.png").symlink_to(tmp_path / "token")
    listed = json.loads(page.ask(f"/{TOKEN}/files/")[1])
    assert [(name, size) for name, _, size in listed] == [("map.csv", 2), ("report.html", 6), ("summary.json", 2)]
    assert TOKEN not in str(listed)
    assert page.ask(listed[0][1]) == (200, "{}") and page.headers["Content-Disposition"] == "attachment"
    assert page.ask(listed[1][1]) == (200, "<p>map") and "'self'" not in page.headers["Content-Security-Policy"]
    for name in ("notes.txt", "map.png", "../token", "%2e%2e/token", f"{tmp_path}/token", ".spectrum-survey-files"):
        assert page.ask(f"/{TOKEN}/files/{name}")[0] == 404
    assert page.ask("/files/map.csv")[0] == 403


def test_the_kept_token_is_private_and_the_same_at_each_start(tmp_path):
    token = kept_token(file := tmp_path / "token")
    assert (kept_token(file), file.stat().st_mode & 0o777, len(token)) == (token, 0o600, 32)
    assert kept_token(tmp_path / "other") != token
    file.write_text("")
    with pytest.raises(InputError, match="does not hold a token"):
        kept_token(file)
    file.chmod(0o644)
    with pytest.raises(InputError, match="other users"):
        kept_token(file)


def test_an_address_needs_a_token_and_a_wrong_one_is_refused():
    with listen(0) as usual, listen(0, "127.0.0.2") as other:
        assert [needs_token(usual, False), needs_token(usual, True), needs_token(other, False)] == [False, True, True]
        link, *code = invitation(other, TOKEN).splitlines()
        assert link == f"Live page: http://127.0.0.2:{other.getsockname()[1]}/{TOKEN}/" and len(code) > 15
    for address in ("10.42.0", "drone", "10.42.0.1:8642", "::"):
        with pytest.raises(InputError, match="not an IPv4 address"):
            listen(0, address)
