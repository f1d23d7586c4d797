import pytest

# So that a broken promise shows its values, as it would in a test's own module.
pytest.register_assert_rewrite("tests.release.interface")
