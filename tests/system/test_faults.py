"""Crashes, silence, bad links and changes of membership, on real agents."""
import os
import signal
import socket
import struct
import threading

import pytest

from cluster import ENDLESS, free_port, squares, until


def x_of(state):
    assert state["state"] == "converged", state
    return state["values"]["x"][0]


class Flaky:
    """A proxy that resets each connection after some bytes, a given number of times."""

    def __init__(self, target, resets):
        self.target, self.resets, self.server = target, resets, socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.server.getsockname()[1]}"
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self):
        while True:
            try:
                near = self.server.accept()[0]
            except OSError:
                return
            try:
                far = socket.create_connection(("127.0.0.1", self.target))
            except OSError:
                near.close()
                continue
            for source, sink in ((near, far), (far, near)):
                source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self.pump, args=(source, sink), daemon=True).start()

    def pump(self, source, sink):
        left = 2500 + 97 * self.resets
        with source:
            try:
                while data := source.recv(4096):
                    left -= len(data)
                    if left < 0 < self.resets:
                        self.resets -= 1
                        source.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                        break
                    sink.sendall(data)
                sink.shutdown(socket.SHUT_RDWR)
            except OSError:
                pass


@pytest.mark.parametrize(
    "method, tolerance", [("consensus", 1e-9), ("newton", 1e-6), ("admm", 1e-5), ("subgradient", 0.02)]
)
def test_resets_in_mid_round_leave_no_bias(cluster, method, tolerance):
    agents = [cluster.add(f"a{i}") for i in range(4)]
    proxies = [Flaky(agent.port, 6) for agent in agents[1:]]
    for agent, proxy in zip(agents, proxies):
        agent.flags += ["--peer", proxy.address]
    cluster.start()
    more = {"method": method, **({"tolerance": 5e-3} if method == "subgradient" else {})}
    states = cluster.solve(
        [
            {"dimension": 1, "start": {"x": b}, **more}
            if method == "consensus"
            else squares(b, sets=[{"type": "box", "lower": 0}], **more)
            for b in (1, 2, 4, 13)
        ]
    )
    for proxy in proxies:
        proxy.server.shutdown(socket.SHUT_RDWR)
    assert sum(proxy.resets for proxy in proxies) < 18
    assert [x_of(state) for state in states] == pytest.approx([5] * 4, rel=tolerance)


@pytest.mark.parametrize("method", ["newton", "admm"])
def test_any_agent_may_die_and_come_back(cluster, method):
    agents = cluster.ring(4)
    targets = {agent.name: 4.0 * i for i, agent in enumerate(agents)}
    revisions = {
        agent.name: agent.put(squares(targets[agent.name], agents=3, method=method))["revision"] for agent in agents
    }
    for victim, witness in zip(agents, agents[1:] + agents[:1]):
        assert x_of(witness.final(revisions)) == pytest.approx(6, rel=1e-5)
        victim.kill()
        state = witness.final({name: 1 for name in revisions if name != victim.name})
        assert x_of(state) == pytest.approx((24 - targets[victim.name]) / 3, rel=1e-5)
        assert state["missing"] == [victim.name]
        victim.start()


def test_a_silent_peer_is_noticed_and_welcomed_back(cluster):
    a, b = cluster.path(2, "--peer-timeout", 1)
    cluster.solve([squares(0), squares(2)])
    os.kill(b.pid, signal.SIGSTOP)
    try:
        a.put(squares(4))
        assert a.await_state(lambda state: state["state"] == "waiting")["missing"] == ["a1"]
    finally:
        os.kill(b.pid, signal.SIGCONT)
    assert "silent" in a.log
    assert x_of(b.final({"a0": 2, "a1": 1})) == pytest.approx(3)


def test_an_agent_returns_at_a_new_address_with_nothing(cluster):
    a, b = cluster.graph(2, [(1, 0)])
    cluster.solve([squares(0, agents=None), squares(2, agents=None)])
    b.kill()
    assert a.await_state(lambda state: state["missing"] == ["a1"])["state"] == "converged"
    again = cluster.add("a1", "--peer", a.address).start()
    assert a.await_state(lambda state: state["state"] == "waiting")["missing"] == ["a1"]
    again.put(squares(8))
    assert x_of(a.final()) == pytest.approx(4)


@pytest.mark.parametrize("neighbour", [0, 1, 2])
def test_two_live_agents_with_one_id_are_reported(cluster, neighbour):
    agents = cluster.path(3, "--peer-timeout", 1)
    cluster.solve([squares(0), squares(3), squares(6)])
    twin = cluster.add("a2", "--peer", agents[neighbour].address).start()
    assert (
        "two live agents have the id a2" in agents[0].await_state(lambda state: state["state"] == "conflict")["reason"]
    )
    twin.stop()
    assert x_of(agents[0].await_state(lambda state: state["state"] == "converged")) == pytest.approx(3)


def test_a_member_leaves_or_is_forgotten(cluster):
    a, b, c = cluster.ring(3)
    for agent, target in ((a, 0), (b, 2), (c, 10)):
        agent.put(squares(target))
    a.final({"a0": 1, "a1": 1, "a2": 1})
    assert a.call("DELETE", "/v1/cluster/members/a2")[0] == 409
    assert c.client("leave").returncode == 0
    assert c.process.wait(60) == 0
    assert x_of(a.final({"a0": 1, "a1": 1})) == pytest.approx(1)
    b.kill()
    until(lambda: a.client("forget", "a1").returncode == 0)
    a.kill()
    assert x_of(a.start().final({"a0": 1})) == pytest.approx(0, abs=1e-9)
    b.start()
    assert x_of(a.final({"a0": 1, "a1": 1})) == pytest.approx(1)


def test_peers_change_while_a_problem_runs_and_the_change_survives_a_kill(cluster):
    a, b, c = cluster.path(3)
    for agent in (a, b, c):
        agent.put(squares(1, **ENDLESS))
    before = a.await_state(lambda state: state["round"] > 0)["round"]
    assert b.call("DELETE", "/v1/peers/a0")[0] == 409
    assert a.call("POST", "/v1/peers", {"address": c.address})[0] == 201
    a.ok("DELETE", f"/v1/peers/{b.address}")
    a.kill()
    a.start()
    until(lambda: a.links() == {"a2"})
    assert [peer["address"] for peer in a.get("/v1/peers")["peers"]] == [c.address]
    assert a.await_state(lambda state: state["round"] > before + 100)["state"] == "running"


def test_both_ends_naming_a_link_make_one_and_an_agent_may_name_itself(cluster):
    a, b = cluster.graph(2, [(0, 1), (1, 0), (0, 0)])
    assert x_of(cluster.solve([squares(0), squares(2)])[0]) == pytest.approx(1)
    assert (a.metric("links_up"), b.metric("links_up"), a.metric("peers_down")) == (1, 1, 0)


def test_ipv6(cluster):
    port = free_port()
    try:
        socket.create_server(("::1", port), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    cluster.add("a0", "--peer", f"[::1]:{port}").start()
    cluster.add("a1", "--listen", f"[::1]:{port}").start()
    assert x_of(cluster.solve([squares(0), squares(2)])[0]) == pytest.approx(1)


def test_an_answer_stands_when_a_part_that_no_list_names_goes_out_of_reach(cluster):
    agents = cluster.path(3)
    cluster.solve([{**squares(b), "agents": ["a0", "a1"]} for b in (0, 2, 10)])
    agents[2].kill()
    state = agents[0].await_state(lambda state: state["missing"] == ["a2"])
    assert state["state"] == "converged" and state["values"]["x"] == pytest.approx([4])
    agents[0].put({**squares(1), "agents": ["a0", "a1"]})
    assert agents[0].final()["values"]["x"] == pytest.approx([1.5])


def test_an_answer_stands_when_a_member_without_a_part_joins(cluster, agent):
    agent.put(squares(4))
    before = agent.final()
    cluster.add("late", "--peer", agent.address).start()
    after = agent.await_state(lambda state: state["missing"] == ["late"])
    assert {**after, "missing": []} == before
