"""The OpenAPI document is current, its examples run, and requests made up from it find no server error."""

import json
import subprocess
import sys

import pytest

from tests.processes import ROOT, environment

DOCUMENT = ROOT / "openapi/openapi.json"


def examples():
    for path, operations in json.loads(DOCUMENT.read_bytes())["paths"].items():
        if "post" in operations and not path.startswith(("/jobs", "/spreadsheets")):
            for name, example in operations["post"]["requestBody"]["content"]["application/json"]["examples"].items():
                yield pytest.param(path, example["value"], id=name)


def test_the_committed_document_is_the_one_served(service):
    assert service.client.get("/openapi.json").json() == json.loads(DOCUMENT.read_bytes()), "run scripts/openapi"


@pytest.mark.parametrize(("path", "example"), list(examples()))
def test_each_example_runs(service, path, example):
    response = service.client.post(path, json=example)
    assert response.status_code == 200, response.text
    assert all("result" in item for item in response.json().get("results", []))


def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(start_service, tmp_path):
    service = start_service(AMC_MAX_REQUEST_WORK=0.1, AMC_MAX_JOB_WORK=0.1)
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [
        *(sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()"),
        *("run", DOCUMENT, "--url", service.url, "--checks", checks, "--phases", "examples,fuzzing"),
        *("--seed", "1", "--max-examples", "10", "--generation-database", "none", "--suppress-health-check", "all"),
    ]
    run = subprocess.run(command, cwd=tmp_path, env=environment(NO_PROXY="*"), capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "Traceback" not in service.log()
