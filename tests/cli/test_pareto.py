from tests.cli.offline import DETOUR, answer, run, saved


def test_the_front(tmp_path):
    command = "pareto", saved(tmp_path, DETOUR), "--terminals s,t"
    assert [(tree["length"], tree["interference"]) for tree in answer(*command)["trees"]] == [(2, 9), (3, 5)]
    assert run(*command).out.splitlines()[-1].split() == ["3", "5", "5", "3", "+50.0%", "-44.4%"]


def test_choices_are_shown():
    text = run("pareto table2-mesh --root N9,N5 --terminals N1 --functions f --host f=N6,N13").out
    assert text.splitlines()[2].endswith("root N5, f at N6")
