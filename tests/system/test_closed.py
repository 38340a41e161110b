"""Only the listed agents can join, stop, block or see a closed problem."""
import pytest

from cluster import ENDLESS, box, squares, until

PAIR = {"agents": ["a0", "a1"], "closed": True}


def names(agent):
    return [state["name"] for state in agent.get("/v1/problems")["problems"]]


@pytest.fixture(params=[True, False], ids=["identities", "no identities"])
def trio(cluster, request):
    """The first two have solved a closed problem."""
    a, b, outsider = cluster.ring(3, identities=request.param)
    until(lambda: len(outsider.links()) == 2)
    a.put(squares(0, **PAIR))
    b.put(squares(2, closed=True, agents=["a1", "a0", "a1"]))
    for agent in (a, b):
        state = agent.final({"a0": 1, "a1": 1})
        assert state["values"]["x"] == pytest.approx([1]) and state["closed"]
    return a, b, outsider


def test_an_outsider_sees_nothing(trio):
    a, b, outsider = trio
    a.put(squares(1, agents=1), "open")
    assert outsider.final(problem="open")["state"] == "converged"
    assert names(outsider) == ["open"] and "problem p" not in outsider.log
    assert [outsider.call(*request)[0] for request in (("GET", "/v1/problems/p"), ("POST", "/v1/problems/p/stop"))] == [
        404
    ] * 2


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"agents": 1},
        {"agents": ["a0", "a1"]},
        PAIR,
        {"agents": ["a0", "a1", "a2"], "closed": True},
        {"method": "admm"},
    ],
)
def test_an_outsiders_part_under_the_same_name_changes_nothing(trio, settings):
    a, b, outsider = trio
    before = [a.state(), b.state()]
    outsider.put(box(99, 99, **settings))
    outsider.ok("POST", "/v1/problems/p/stop")
    outsider.put(squares(1, agents=1), "after")
    assert [agent.final(problem="after")["state"] for agent in (a, b)] == ["converged"] * 2
    assert [a.state(), b.state()] == before and names(a) == ["after", "p"]
    assert outsider.state()["parts"] == {"a2": 1}
    a.put(squares(4, **PAIR))
    assert b.final({"a0": 2, "a1": 1})["values"]["x"] == pytest.approx([3])


def test_an_open_problem_of_the_same_name_is_still_relayed(trio):
    a, _, outsider = trio
    outsider.put(squares(7, agents=1))
    assert outsider.final()["values"]["x"] == pytest.approx([7]) and a.state()["values"]["x"] == pytest.approx([1])


def test_an_outsiders_forget_or_bad_peer_changes_nothing(trio):
    a, b, outsider = trio
    before = a.state()
    b.kill()
    outsider.ok("POST", "/v1/peers", {"address": "127.0.0.1:1"})
    until(lambda: outsider.client("forget", "a1").returncode == 0)
    until(lambda: len(a.get("/v1/cluster")["members"]) == 2)
    assert a.state() == {**before, "missing": ["a1"]}
    a.stop()
    assert a.start().final() == {**before, "missing": ["a1"]}
    b.start().put(squares(4, **PAIR))
    assert a.final({"a0": 1, "a1": 2})["values"]["x"] == pytest.approx([2])


def test_participants_stop_and_withdraw_it(trio):
    a, b, outsider = trio
    a.put(squares(0, **PAIR, **ENDLESS))
    b.await_state(lambda state: state["round"] > 0 and state["state"] == "running")
    b.ok("POST", "/v1/problems/p/stop")
    assert "a1" in a.final()["reason"]
    a.ok("DELETE", "/v1/problems/p")
    assert b.await_state(lambda state: state["missing"] == ["a0"])["state"] == "waiting"
    a.kill()
    assert a.start().await_state(lambda state: state["parts"] == {"a1": 1})["closed"]
    b.ok("DELETE", "/v1/problems/p")
    until(lambda: names(a) == names(b) == names(outsider) == [])


def test_a_withdrawal_holds_when_one_that_missed_it_returns(trio):
    a, b, _ = trio
    b.stop()
    a.ok("DELETE", "/v1/problems/p")
    a.stop()
    a.start()
    assert (
        b.start().await_state(lambda state: state["parts"] == {"a1": 1} and b.links() >= {"a0"})["state"] == "waiting"
    )


@pytest.mark.parametrize(
    "other, words", [({"closed": False}, "open"), ({"agents": ["a0", "a1", "a2"]}, "a0, a1 and a2")]
)
def test_participants_must_state_the_same_list(trio, other, words):
    a, b, _ = trio
    b.put(squares(2, **{**PAIR, **other}))
    for agent in (a, b):
        reason = agent.await_state(lambda state: state["state"] == "conflict")["reason"]
        assert words in reason and "closed among a0 and a1" in reason
    b.put(squares(4, **PAIR))
    assert a.final({"a0": 1, "a1": 3})["values"]["x"] == pytest.approx([2])


@pytest.mark.parametrize("method", ["auto", "admm", "subgradient"])
def test_participants_that_are_not_linked_say_so_and_a_relay_may_join(cluster, method):
    a, relay, b = cluster.path(3)
    for agent, target in ((a, 1), (b, 3)):
        agent.put(squares(target, agents=["a0", "a2"], closed=True))
    for agent in (a, b):
        assert agent.await_state(lambda state: "only through" in state["reason"])["state"] == "waiting"
    assert names(relay) == []
    settings = {"agents": ["a0", "a1", "a2"], "closed": True, "method": method, "tolerance": 1e-3}
    for agent, part in ((a, squares(1)), (b, squares(3)), (relay, {})):
        agent.put({**part, **settings})
    states = [agent.final({"a0": 2, "a1": 1, "a2": 2}) for agent in (a, relay)]
    assert [state["values"] for state in states] == [{"x": [pytest.approx(2, rel=1e-2)]}, {}]


def test_a_closed_part_needs_a_list_with_this_agent_on_it(agent):
    for agents in (None, 2):
        assert (
            agent.call("PUT", "/v1/problems/p", squares(1, closed=True, agents=agents))[1]["error"]["path"] == "/agents"
        )
    assert "do not list this agent" in agent.put(squares(1, closed=True, agents=["x", "y"]))["reason"]
    assert agent.call("PUT", "/v1/problems/p", {"closed": True, "agents": ["a0"], "sets": [{}]})[0] == 400


def test_an_outsiders_part_does_not_take_the_name_when_one_withdraws(cluster):
    a, b, outsider = cluster.ring(3, identities=True)
    outsider.put(squares(9, closed=True, agents=["a0", "a2"]))
    a.await_state(lambda state: "a2" in state["parts"])
    a.put(squares(0, **PAIR))
    b.put(squares(2, **PAIR))
    a.final({"a0": 1, "a1": 1})
    a.ok("DELETE", "/v1/problems/p")
    assert a.get("/v1/problems/p")["parts"] == {"a1": 1} and len(a.get("/v1/problems/p/solves")["solves"]) == 1


def test_a_problem_ends_with_the_last_part_that_is_not_forgotten(trio):
    a, b, outsider = trio
    b.kill()
    until(lambda: a.client("forget", "a1").returncode == 0)
    assert a.get("/v1/problems/p")["state"] == "converged"
    a.ok("DELETE", "/v1/problems/p")
    assert names(a) == []
    outsider.put(squares(5, agents=1))
    assert a.final({"a2": 1})["state"] == "converged"


def test_all_say_so_if_a_members_file_lacks_a_listed_agent(cluster):
    a, b, c = agents = cluster.path(3, identities=True)
    until(lambda: len(a.get("/v1/cluster")["members"]) == 3)
    (cluster.folder / "members").write_text(a.member_line() + b.member_line())
    a.reload()
    until(lambda: len(a.get("/v1/cluster")["members"]) == 2)
    for agent in agents:
        agent.put(squares(1, closed=True, agents=["a0", "a1", "a2"]))
    for agent in agents:
        assert agent.await_state(lambda state: "not in the members file of a0" in state["reason"])["state"] == "waiting"
