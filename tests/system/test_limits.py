"""Past a limit, a clear refusal; and slow clients starve nobody."""
import fcntl
import json
import resource
import socket
import subprocess
from contextlib import ExitStack

import pytest

from cluster import chained, squares, until
from programs import DAEMON

SANITIZED = b"libasan" in DAEMON.read_bytes()
needs_a_cap = pytest.mark.skipif(SANITIZED, reason="AddressSanitizer needs terabytes of address space")


@pytest.mark.parametrize(
    "flag, value, body",
    [
        ("--max-body", "1K", squares(*range(1000))),
        ("--max-depth", 8, b"[" * 20),
        ("--max-values", 20, {"dimension": 1, "sets": [{"type": "box"}] * 20}),
        ("--max-dimension", 5, {"dimension": 6}),
        ("--max-numbers", 50, squares(*range(60))),
        ("--max-members", 3, squares(1, agents=4)),
        ("--max-problems", 1, squares(1)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_names_its_flag(cluster, flag, value, body):
    agent = cluster.add("a0", flag, value).start()
    agent.put(squares(1), "other")
    status, reply = agent.call("PUT", "/v1/problems/p", body)
    assert status == 413 and flag in reply["error"]["message"]


def test_a_tiny_body_that_declares_a_huge_size_is_refused_under_a_memory_cap(agent):
    if not SANITIZED:
        resource.prlimit(agent.pid, resource.RLIMIT_AS, (agent.memory("VmSize") + (200 << 20), -1))
    empty = {"row": [], "col": [], "value": []}
    for body in (
        {"dimension": 10**12},
        {"dimension": 1, "sets": [{"type": "box", "A": {"shape": [2**31, 1], **empty}}]},
        {"dimension": 2000000, "sets": [{"type": "box"}] * 1000},
        {"dimension": 1000000, "objective": [{"type": "sum_squares", "on": ["x"] * 99}]},
    ):
        assert agent.call("PUT", "/v1/problems/p", body)[0] == 413
    assert agent.call("PUT", "/v1/problems/p", b"{}", **{"Content-Length": str(10**12)})[0] == 413


@needs_a_cap
@pytest.mark.parametrize("key, entry, count", [("sets", '{"type":"box"},', 900000), ("method", '"long",', 1900000)])
def test_very_many_values_are_refused_under_a_memory_cap(agent, key, entry, count):
    resource.prlimit(agent.pid, resource.RLIMIT_AS, (agent.memory("VmSize") + (200 << 20), -1))
    for body in (f'{{"dimension":1,"{key}":[{entry * count}null]}}', f'{{"{key}":"{"x" * 70000000}"}}'):
        status, reply = agent.call("PUT", "/v1/problems/p", body.encode())
        assert status == 413 and "memory" in reply["error"]["message"]


@needs_a_cap
def test_a_part_that_fits_but_cannot_be_solved_under_a_memory_cap_fails_cleanly(agent):
    resource.prlimit(agent.pid, resource.RLIMIT_AS, (agent.memory("VmSize") + (400 << 20), -1))
    agent.put({"dimension": 1500000, "objective": [{"type": "norm1", "b": 1}], "sets": [{"type": "box", "upper": 0}]})
    assert "memory" in agent.final()["reason"]


@needs_a_cap
def test_a_tall_sparse_fit_under_a_memory_cap_is_solved(agent):
    resource.prlimit(agent.pid, resource.RLIMIT_AS, (agent.memory("VmSize") + (200 << 20), -1))
    rows = 30000
    a = {"shape": [rows, 1000], "row": [k // 30 for k in range(30 * rows)], "value": [1] * 30 * rows}
    term = {"type": "sum_squares", "A": {**a, "col": [k % 997 for k in range(30 * rows)]}}
    agent.put({"dimension": 1000, "objective": [term]})
    assert agent.final()["state"] == "converged"


def test_a_factorisation_that_is_too_large_fails_with_the_flag_or_falls_back(cluster):
    cluster.path(2, "--max-factor-memory", "1M")
    wide = chained(600)
    state = cluster.solve([{**wide, "method": "newton"}] * 2)[0]
    assert state["state"] == "failed" and "--max-factor-memory" in state["reason"]
    assert {(state["state"], state["method"]) for state in cluster.solve([wide] * 2)} == {("converged", "admm")}


def test_idle_connections_starve_nobody(cluster):
    flags = [
        "--key-file",
        cluster.secret("key"),
        "--max-connections",
        16,
        "--request-timeout",
        600,
        "--peer-timeout",
        600,
    ]
    a = cluster.add("a0", *flags).start()
    with ExitStack() as stack:
        for port in [a.api_port, a.port] * 100:
            stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(b"\x16\x03")
        b = cluster.add("a1", "--peer", a.address, *flags).start()
        until(b.links)
        assert cluster.solve([squares(0), squares(2)])[0]["state"] == "converged"


def test_slow_clients_and_unfinished_handshakes_time_out(cluster):
    agent = cluster.add(
        "a0", "--request-timeout", 0.3, "--peer-timeout", 0.3, "--key-file", cluster.secret("key")
    ).start()

    def drip(connection):
        try:
            connection.sendall(b"x")
        except OSError:
            return True

    for port, opening in (
        (agent.api_port, b"GET /"),
        (agent.port, b"\x16\x03\x03\x3f\xff"),
        (agent.api_port, b"PUT /v1/problems/p HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999\r\n\r\n"),
    ):
        with socket.create_connection(("127.0.0.1", port)) as connection:
            connection.sendall(opening)
            assert until(lambda: drip(connection), 30)


def test_an_upload_in_progress_keeps_its_place(cluster):
    agent = cluster.add("a0", "--max-connections", 4, "--request-timeout", 600).start()
    body = json.dumps(squares(3)).encode()
    with ExitStack() as stack:
        upload = stack.enter_context(socket.create_connection(("127.0.0.1", agent.api_port)))
        replies = upload.makefile("rb")
        upload.sendall(
            b"PUT /v1/problems/p HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n"
            b"Content-Length: %d\r\n\r\n" % len(body)
        )
        assert b"100" in replies.readline() + replies.readline()
        idle = [stack.enter_context(socket.create_connection(("127.0.0.1", agent.api_port))) for _ in range(12)]
        assert idle[0].recv(1) == b""
        upload.sendall(body)
        assert b"201" in replies.readline()


def test_a_log_that_nobody_reads_holds_nothing_up(agent):
    agent.stop()
    agent.process = subprocess.Popen(agent.command(), stderr=subprocess.PIPE)
    with agent.process.stderr as log:
        fcntl.fcntl(log, fcntl.F_SETPIPE_SZ, 4096)
        agent.await_ready()
        for turn in range(100):
            agent.put(squares(turn), f"{turn}{'p' * 100}")
            agent.final(problem=f"{turn}{'p' * 100}")
        assert any(b"problem 99p" in line for line in log)
