"""Running the tests in several processes at once."""

from pathlib import Path

HERE = Path(__file__).parent
SLOWEST_FIRST = [HERE / name for name in ("install", "e2e", "web")]


def pytest_sessionstart(session):
    """Compile the solver once, or every process and each of its controllers would start on that."""
    if session.config.pluginmanager.has_plugin("dsession"):
        from mist_ryu.trees import warm_up

        warm_up()


def pytest_collection_modifyitems(config, items):
    """Begun last, a slow file would leave the other processes idle."""
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: [folder not in item.path.parents for folder in SLOWEST_FIRST])
