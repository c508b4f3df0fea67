from pathlib import Path


def test_the_demo_decodes_and_says_that_it_is_simulated(cli):
    ran = cli("demo", "--headless", "--speed", 0, "--seed", 1, "--json")
    assert len(ran.json["trials"]) >= 20
    assert ran.json["balanced_accuracy"] >= 0.8
    assert ran.codes == ["simulated"]
    assert "simulated" in ran.err
    assert Path(ran.json["session"]).parent == Path("recordings")
    assert Path(ran.json["session"], "feis", "thinking.csv").is_file()


def test_without_an_effect_the_demo_is_at_chance(cli):
    ran = cli("demo", "--headless", "--speed", 0, "--seed", 1, "--source", "sim:epoc?effect=0")
    assert "At chance on simulated data" in ran.out
