import subprocess
import sys

import pytest

from tests.service.generated_models import fitted
from tests.service.running import PATIENCE, metric, serving

# The schema cannot list every id or bound every coordinate, so not all that it allows must be accepted.
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance,"
    "negative_data_rejection"
)


# Between them, these hold every form of task.
@pytest.mark.parametrize(
    ("name", "routes", "examples"), [("Proximity", ".", "40"), ("Mixture", "personalize$", "100")]
)
def test_schemathesis_finds_no_server_error(name, routes, examples, tmp_path):
    fitted(name).save(path := tmp_path / "model.mg")
    with serving(path) as server:
        arguments = [
            sys.executable,
            "-m",
            "schemathesis.cli",
            "run",
            str(server.client.base_url.join("/openapi.json")),
        ]
        arguments += ["--checks", CHECKS, "--max-examples", examples, "--generation-deterministic"]
        arguments += ["--phases", "examples,coverage,fuzzing", "--suppress-health-check", "all"]
        arguments += ["--request-timeout", str(PATIENCE), "--include-path-regex", routes]
        run = subprocess.run(arguments, capture_output=True, text=True, cwd=tmp_path, timeout=PATIENCE)
        assert run.returncode == 0, run.stdout + run.stderr
        for status in ("200", "422"):
            assert metric(server.client, "requests_total", status=status) > 10
