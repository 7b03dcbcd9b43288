"""RFC 9725's HTTP, and the guards."""

import asyncio
import re
import socket

import pytest
from aioice import stun

from mendcast.whip import access
from mendcast.whip.access import Access
from receiver.transport.webrtc import publisher, publishers
from shared.io import web
from shared.notices import gathering, notices_so_far
from tests.webrtc import AUDIO, SDP, VIDEO, endpoint, offer, until

FRAGMENT = {"Content-Type": "application/trickle-ice-sdpfrag"}


def attribute(text, name):
    return re.search(rf"a={name}:(\S+)", text)[1]


def open_socket():
    opened = socket.socket(type=socket.SOCK_DGRAM)
    opened.bind(("127.0.0.1", 0))
    opened.setblocking(False)
    return opened


def send_check(opened, served, answer, ufrag="abcd", password=None):
    check = stun.Message(stun.Method.BINDING, stun.Class.REQUEST)
    check.attributes["USERNAME"] = f"{attribute(answer, 'ice-ufrag')}:{ufrag}"
    check.add_message_integrity((password or attribute(answer, "ice-pwd")).encode())
    opened.sendto(bytes(check), served.media)


async def is_answered(opened):
    data = await asyncio.get_running_loop().sock_recv(opened, 1500)
    return stun.parse_message(data).message_class is stun.Class.RESPONSE


async def test_an_offer_makes_a_session_which_delete_ends():
    async with endpoint() as served:
        response = await served.post()
        assert (response.status, response.content_type) == (201, "application/sdp")
        assert f" 127.0.0.1 {served.media.port} typ host" in await response.text()
        session = response.headers["Location"]
        assert session.startswith(f"{served.url}/")
        assert [(await served.http.get(url)).status for url in (served.url, session)] == [204, 204]
        assert (await served.http.delete(session, headers={"If-Match": '"other"'})).status == 200
        assert served.count("sessions") == 0
        assert [(await ask(session)).status for ask in (served.http.delete, served.http.get)] == [404, 404]


async def test_bad_requests_get_their_status_and_a_reason():
    async with endpoint() as served:
        for status, response in [
            (415, await served.post(**{"Content-Type": "text/plain"})),
            (400, await served.post("hello")),
            (400, await served.post(b"\xff\xfe")),
            (422, await served.post(offer(AUDIO))),
            (413, await served.post(offer() + "a=x\r\n" * (access.MAX_BODY_SIZE // 5))),
            (405, await served.http.put(served.url)),
            (403, await served.post(Host="rebound.example")),
            (403, await served.post(Origin="https://other.example")),
        ]:
            assert (response.status, bool((await response.json())["error"])) == (status, True)
        assert served.count("offers") == 0
        assert (await served.post(offer() + "a=x\r\n" * 8000)).status == 201


async def test_a_codec_is_refused_while_the_concealer_cannot_run_in_its_decoder():
    async with endpoint() as served:
        assert (await served.post(offer().replace("H264", "VP8"))).status == 201
        await served.daemon.change({"conceal": "copy"})
        assert (await served.post(offer().replace("H264", "VP8"))).status == 422


async def test_a_token_is_needed_for_all_but_a_preflight():
    async with endpoint(Access(token="secret")) as served:
        for response in (await served.post(), await served.post(Authorization="Bearer secrét")):
            assert (response.status, response.headers["WWW-Authenticate"]) == (401, "Bearer")
        token = {"Authorization": "Bearer secret"}
        session = (await served.post(**token)).headers["Location"]
        assert (await served.http.options(session)).status == 200
        assert (await served.http.delete(session)).status == 401
        assert (await served.http.delete(session, headers=token)).status == 200


async def test_only_a_named_site_passes_cors():
    site = "https://studio.example"
    async with endpoint(Access(origins=[site])) as served:
        preflight = await served.http.options(served.url, headers={"Origin": site})
        assert (preflight.status, preflight.headers["Accept-Post"]) == (200, "application/sdp")
        assert "Authorization" in preflight.headers["Access-Control-Allow-Headers"]
        for response in (preflight, await served.post(Origin=site), await served.post("?", Origin=site)):
            assert response.headers["Access-Control-Allow-Origin"] == site
            assert "Location" in response.headers["Access-Control-Expose-Headers"]
        refused = await served.http.options(served.url, headers={"Origin": "https://other.example"})
        assert (refused.status, refused.headers.get("Access-Control-Allow-Origin")) == (403, None)


async def test_patch_takes_trickled_candidates_and_restarts_ice():
    async with endpoint() as served:
        created = await served.post()
        tag = created.headers["ETag"]

        def patch(body, **headers):
            return served.http.patch(created.headers["Location"], data=body, headers=FRAGMENT | headers)

        trickle = "a=ice-ufrag:abcd\r\na=ice-pwd:0123456789abcdefghijkl\r\na=end-of-candidates\r\n"
        matching = {"If-Match": tag}
        assert (await patch(trickle)).status == 428
        assert (await patch(trickle, **matching, **SDP)).status == 415
        assert (await patch("nonsense", **matching)).status == 400
        taken = await patch(trickle, **matching)
        assert (taken.status, taken.headers.get("ETag")) == (204, None)
        restarted = await patch(trickle.replace("abcd", "wxyz"), **{"If-Match": "*"})
        assert (restarted.status, restarted.content_type) == (200, FRAGMENT["Content-Type"])
        assert restarted.headers["ETag"] != tag
        assert (await patch(trickle, **matching)).status == 412
        with open_socket() as client:
            send_check(client, served, await restarted.text(), ufrag="wxyz")
            assert await is_answered(client)


async def test_nothing_is_sent_but_to_where_an_authentic_check_came_from():
    async with endpoint() as served:
        with open_socket() as named, open_socket() as stranger, open_socket() as client:
            candidate = f"a=candidate:1 1 udp 2130706431 127.0.0.1 {named.getsockname()[1]} typ host\n"
            created = await served.post(offer(VIDEO + candidate))
            headers, answer = FRAGMENT | {"If-Match": created.headers["ETag"]}, await created.text()
            assert (await served.http.patch(created.headers["Location"], data=candidate, headers=headers)).ok
            send_check(stranger, served, answer, password="wrong")
            for junk in (b"", b"\0" * 20, b"\x16" * 40, b"\x80" * 40):
                stranger.sendto(junk, served.media)
            send_check(client, served, answer)
            assert await is_answered(client)
            # Our own check follows, and by the time that it is repeated any other would have been sent.
            assert [await is_answered(client), await is_answered(client)] == [False, False]
            for silent in (named, stranger):
                with pytest.raises(BlockingIOError):
                    silent.recv(1500)
            assert served.count("strays") == 5


async def test_sessions_are_limited_and_those_that_never_connect_make_room(monkeypatch):
    with gathering():
        async with endpoint() as served:
            sessions = [await served.post() for _ in range(publishers.MAX_PUBLISHERS)]
            refused = await served.post()
            assert (refused.status, refused.headers["Retry-After"]) == (503, "5")
            await served.http.delete(sessions[0].headers["Location"])
            monkeypatch.setattr(publisher, "CONNECT_TIMEOUT", 0.01)
            assert (await served.post()).status == 201
            await until(lambda: served.count("sessions") < publishers.MAX_PUBLISHERS, "the timeout")
        assert "A publisher did not connect in 0.01 s: no UDP came from it." in notices_so_far()


async def test_a_connection_beyond_the_limit_is_closed_and_the_others_go_on(monkeypatch):
    monkeypatch.setattr(web, "MAX_CONNECTIONS", 1)
    async with endpoint() as served:
        assert (await served.http.get(served.url)).status == 204
        reader, writer = await asyncio.open_connection(*served.media)
        assert await reader.read() == b""
        writer.close()
        assert (await served.post()).status == 201


async def test_only_so_many_addresses_of_one_client_are_answered(monkeypatch):
    monkeypatch.setattr(publisher, "MAX_ADDRESSES", 1)
    async with endpoint() as served:
        answer = await (await served.post()).text()
        with open_socket() as first, open_socket() as second:
            for client in (first, second):
                send_check(client, served, answer)
            assert await is_answered(first)
            await until(lambda: served.count("strays") == 1, "the second check to be discarded")


async def test_slow_requests_are_limited_in_number_and_in_time(monkeypatch):
    monkeypatch.setattr(access, "MAX_REQUESTS", 1)
    async with endpoint() as served:

        async def begin_request():
            reader, writer = await asyncio.open_connection(*served.media)
            writer.write(
                b"POST /whip HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/sdp\r\nContent-Length: 9\r\n\r\n"
            )
            return reader, writer

        _, writer = await begin_request()
        while (await served.http.get(served.url)).status != 503:
            pass
        writer.close()
        while (await served.http.get(served.url)).status == 503:
            pass
        monkeypatch.setattr(access, "BODY_TIMEOUT", 0.01)
        reader, writer = await begin_request()
        assert b" 408 " in await reader.readline()
        writer.close()
