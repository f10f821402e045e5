import pytest

from rsdfo2.benchmark import _sandbox
from rsdfo2.benchmark._sandbox import close_idle


@pytest.fixture(scope="module", autouse=True)
def shared_child():
    """Lets a module's campaigns share a child process, which takes longer to start than they do."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_sandbox, "close_idle", lambda: None)
        yield
    close_idle()


@pytest.fixture
def fresh_child():
    """For a test whose child must inherit its environment."""
    close_idle()
