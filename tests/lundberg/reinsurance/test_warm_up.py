import json
from pathlib import Path

from lundberg.reinsurance.dynamic import jump_claims
from lundberg.reinsurance.dynamic.answer import DynamicReinsuranceRequest, dynamic_reinsurance
from lundberg.reinsurance.dynamic.warm_up import warm_up

ROOT = Path(__file__).parents[3]


def test_the_warm_up_compiles_all_that_a_request_needs():
    kernels = (jump_claims.add_claims, jump_claims.claim_effects)
    warm_up()
    compiled = [len(kernel.signatures) for kernel in kernels]
    assert all(compiled)
    example = json.loads((ROOT / "examples/reinsurance/dynamic.json").read_text())
    dynamic_reinsurance(DynamicReinsuranceRequest(**example))
    assert [len(kernel.signatures) for kernel in kernels] == compiled


def test_no_other_module_of_the_library_has_kernels_to_warm_up():
    sources = (ROOT / "lundberg").rglob("*.py")
    assert [file.name for file in sources if "\n@kernel" in file.read_text("utf-8")] == ["jump_claims.py"]
