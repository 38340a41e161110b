from cluster import run, squares


def test_promtool_accepts_the_metrics(cluster):
    a, _ = cluster.path(2)
    cluster.solve([squares(0), squares(2)], "a%22b%5C")
    text = a.get("/metrics")
    checked = run("promtool", "check", "metrics", text=text)
    assert (checked.returncode, checked.stderr) == (0, "")
    assert 'convene_problem_state{problem="a\\"b\\\\",state="converged"} 1' in text
    assert a.metric("sent_bytes_total") > 0 and a.metric("rounds_total") > 0 and 'round_trip_seconds{peer="a1"}' in text
