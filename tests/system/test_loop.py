"""Ticks, deadlines and parts that are not durable."""
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from cluster import ENDLESS, box, squares, until


def tick(agent, number, target, wait=50):
    patch = [{"op": "replace", "path": "/tick", "value": number}]
    patch += [{"op": "replace", "path": "/objective/0/b/0", "value": target}]
    return agent.ok("PATCH", f"/v1/problems/p?wait={wait}", patch)


def start_loop(agents, /, **more):
    for agent in agents:
        agent.put({**box(-1e3, 1e3), **squares(0), "agents": len(agents), "tick": 0, "durable": False, **more})
    return [agent.final() for agent in agents]


def on_disk(agent):
    return b"".join(file.read_bytes() for file in agent.folder.iterdir())


@pytest.mark.parametrize(
    "guards", [{}, {"closed": True, "masked": True, "max_solves": 1, "agents": ["a0", "a1", "a2"]}]
)
def test_each_request_gets_its_own_tick_from_one_solve(cluster, guards):
    agents = cluster.path(3, identities=bool(guards))
    start_loop(agents, **guards)
    lines = [agent.log.count("\n") for agent in agents]

    def drive(i):
        pauses, states = random.Random(i), []
        for number in range(1, 61):
            time.sleep(pauses.choice([0, 0, 0.004]))
            states.append(tick(agents[i], number, number * (i + 1)))
        return states

    with ThreadPoolExecutor() as pool:
        for states in pool.map(drive, range(3)):
            assert [(state["state"], state["tick"]) for state in states] == [("converged", k) for k in range(1, 61)]
            assert [state["values"]["x"][0] for state in states] == pytest.approx(range(2, 122, 2))
            assert all(set(state["parts"].values()) == {state["tick"] + 1} for state in states)
            assert max(state["round"] for state in states) <= 4
    assert len(agents[0].get("/v1/problems/p/solves")["solves"]) == 61
    assert all(agent.log.count("\n") <= before + 2 for agent, before in zip(agents, lines))


def test_an_agent_that_is_ahead_waits_and_the_others_keep_their_answer(cluster):
    a, b = agents = cluster.path(2)
    start_loop(agents)
    state = tick(a, 7, 10, 0.05)
    assert state["state"] == "waiting" and "a1 is behind" in state["reason"]
    behind = b.await_state(lambda state: state["latest_tick"] == 7)
    assert (behind["state"], behind["tick"], behind["parts"]) == ("converged", 0, {"a0": 1, "a1": 1})
    assert tick(b, 6, 99, 0.05)["state"] == "waiting"
    assert tick(b, 7, 20)["values"]["x"] == pytest.approx([15])
    b.kill()
    assert b.start().call("GET", "/v1/problems/p/part")[0] == 404
    tick(a, 9, 0, 0)
    again = b.ok("PUT", "/v1/problems/p?wait=50", squares(8, tick=9, agents=2, durable=False))
    assert (again["state"], again["values"]["x"]) == ("converged", pytest.approx([4]))


@pytest.mark.parametrize("size", [1, 3000])
def test_at_the_deadline_the_values_are_inside_its_own_sets_though_a_neighbour_is_dead(cluster, size):
    a, b = cluster.path(2)
    wide = {"dimension": size, "objective": [{"type": "sum_squares", "b": 5}], "agents": 2}
    assert cluster.solve([wide, wide])[0]["values"]["x"][0] == pytest.approx(5)
    b.kill()
    sets = [{"type": "box", "lower": 0, "upper": 2}, {"type": "polyhedron", "A": [[1] * size], "b": 1.5 * size}]
    state = a.ok("PUT", "/v1/problems/p?wait=50", {**wide, "sets": sets, "deadline": 0.05})
    assert state["state"] == "stopped" and "deadline" in state["reason"] and state["objective"] is None
    assert state["values"]["x"] == pytest.approx([1.5] * size) and state["disagreement"] == pytest.approx(3.5)
    b.start()
    assert b.final({"a0": 2, "a1": 1})["state"] == "converged"
    assert a.state()["state"] == "stopped"
    a.ok("POST", "/v1/problems/p/resume")
    a.await_state(lambda state: state["state"] == "converged")


def test_a_deadline_cuts_a_solve_short(cluster):
    a, b = cluster.path(2)
    b.put(squares(9, agents=2, **ENDLESS))
    state = a.ok("PUT", "/v1/problems/p?wait=50", {**box(0, 2), **squares(1), "agents": 2, "deadline": 1})
    assert state["state"] == "stopped" and state["round"] > 0 and 1.9 < state["values"]["x"][0] <= 2


@pytest.mark.parametrize("lower, state, x", [(0, "stopped", 1), (3, "failed", None)])
def test_without_any_answer_it_does_the_best_for_itself(agent, lower, state, x):
    sets = [{"type": "box", "upper": 2}, {"type": "box", "lower": lower}]
    late = agent.ok("PUT", "/v1/problems/p?wait=50", squares(1, sets=sets, agents=2, deadline=0.01))
    assert late["state"] == state and late["disagreement"] is None
    assert x is None or late["values"]["x"] == pytest.approx([x], abs=1e-5)


def test_a_deadline_that_is_met_changes_nothing(agent):
    assert agent.ok("PUT", "/v1/problems/p?wait=50", squares(1, deadline=1))["state"] == "converged"
    time.sleep(1.1)
    assert agent.state()["state"] == "converged"


def test_nothing_of_a_part_that_is_not_durable_reaches_any_disk(cluster):
    a, relay, b = cluster.path(3)
    part = {"variables": [{"name": "fleeting-name", "size": 1}], "agents": 2, "durable": False}
    for agent in (a, b):
        agent.put({**part, "objective": [{"type": "sum_squares", "b": 1234.5678}]}, "fleeting-problem")
        agent.put(squares(1, agents=2), "lasting")
    for agent in (a, relay, b):
        agent.final(problem="fleeting-problem"), agent.final(problem="lasting")
    for agent in (a, relay, b):
        agent.stop()
        assert b"lasting" in on_disk(agent) and b"fleeting" not in on_disk(agent) and b"1234.5" not in on_disk(agent)
    assert [state["name"] for state in a.start().get("/v1/problems")["problems"]] == ["lasting"]
    relay.start(), b.start()
    assert a.final(problem="lasting")["state"] == "converged"


def test_a_part_may_become_durable_and_cease_to_be(agent):
    revisions = [agent.put(squares(8765.4321))["revision"], agent.put(squares(2, durable=False))["revision"]]
    until(lambda: b"8765.4321" not in on_disk(agent))
    agent.ok("DELETE", "/v1/problems/p")
    revisions += [agent.put(squares(3, durable=False))["revision"], agent.put(squares(4))["revision"]]
    assert revisions == [1, 2, 4, 5]
    agent.final()
    agent.stop()
    assert agent.start().final()["values"]["x"] == pytest.approx([4])
    agent.put(squares(5, durable=False))
    agent.stop()
    assert agent.start().get("/v1/problems")["problems"] == []


def test_parts_that_are_not_durable_count_towards_the_limit(cluster):
    agent = cluster.add("a0", "--max-problems", 1).start()
    agent.put(squares(1, durable=False))
    assert [agent.call("PUT", "/v1/problems/q", squares(1, durable=kept))[0] for kept in (True, False)] == [413, 413]
