"""The generated code means what NumPy means, is vectorised, holds no user's text, and is cached."""

import itertools
import os
import platform
import re
import subprocess
import sys

import numpy as np
import pytest

import epimarkov as em
from epimarkov._expressions.tree import Call, Operand
from epimarkov._expressions.values import OPERATIONS, evaluate
from epimarkov._kernels.compile import kernel
from epimarkov._kernels.packs import call
from epimarkov._kernels.program import Program
from epimarkov._simulation.plan import make_plan

ARITY = dict.fromkeys(OPERATIONS, 1) | {"if": 3}
ARITY |= dict.fromkeys(
    ["+", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=", "and", "or", "min", "max", "mod", "override"], 2
)


@kernel
def run_program(address, values, code, nodes):
    call(address, (values, code, nodes, len(nodes)))


@pytest.mark.parametrize("width", [1, 16])
def test_every_operator_means_in_a_kernel_what_it_means_in_numpy(width):
    laws = tuple(Call(op, tuple(map(Operand, range(arity)))) for op, arity in ARITY.items())
    code = np.array([[2 + k, 3 + k, 0, 1, 2] for k in range(len(laws))], np.int32)
    program = Program(laws, code.ravel(), 5 * np.arange(len(laws), dtype=np.int32), code[:, 1])
    address = program.evaluator(width)
    for operands in itertools.product([0.0, 1.0, -2.5, 0.5, 7.0, np.inf, np.nan], repeat=3):
        values = np.zeros((3 + len(laws), width))
        values[:3] = np.array(operands)[:, None]
        run_program(address, values, program.code, program.nodes)
        for law, found in zip(laws, values[3:, -1], strict=True):
            expected = evaluate(law, np.array(operands))
            assert found == pytest.approx(expected, rel=1e-15, nan_ok=True), (law.op, operands)


def source_of(model):
    return make_plan(model, until=1).sampler.kernel._source.for_many()


def test_neither_names_nor_values_reach_the_source():
    covid = em.load("covid-sirv")
    assert source_of(covid) == source_of(
        covid.with_values(beta="2 * gamma", gamma=0.1, nu=0, tau="2 * eta", I=0)
    )
    assert not re.search("beta|gamma|infection|vaccin|0\\.002", source_of(covid))


def in_new_process(code, cache, **environment):
    environment = {**os.environ, "EPIMARKOV_CACHE_DIR": str(cache), **environment}
    return subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE, text=True)


def output_of(process):
    output = process.communicate(timeout=300)[0]
    assert process.returncode == 0
    return output


SIMULATE = """
import epimarkov as em
print(em.simulate(em.load("sir"), until=30, runs=20, seed=1)["I"].values[:, -1].tolist())
"""
ASSEMBLY = """
from epimarkov._simulation.plan import make_plan
print(make_plan(em.load("sir")).sampler.kernel.many._library.get_asm_str())
"""
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2"}


def expected_output():
    return f"{em.simulate(em.load('sir'), until=30, runs=20, seed=1)['I'].values[:, -1].tolist()}\n"


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("feature", "register", "environment"), [("avx512f", "zmm", {}), ("avx2", "ymm", AVX2)]
)
def test_the_loop_is_vectorised_and_gives_the_same_paths_at_either_width(
    tmp_path, feature, register, environment
):
    import llvmlite.binding

    if not llvmlite.binding.get_host_cpu_features().get(feature):
        pytest.skip(f"this processor lacks {feature}")
    paths, assembly = output_of(in_new_process(SIMULATE + ASSEMBLY, tmp_path, **environment)).split("\n", 1)
    assert paths + "\n" == expected_output()
    loop = assembly[: assembly.index("func_end0")]
    for instruction in ("vdivpd", r"vfmadd\d+pd", "vpaddq"):
        assert re.search(rf"{instruction}\s.*%{register}", loop)
    assert not re.search(r"\b(vdivsd|vmulsd|callq)\b", loop)


def test_the_cache_survives_a_race_and_damage_and_is_then_used(tmp_path):
    racers = [in_new_process(SIMULATE, tmp_path) for _ in range(2)]
    assert [output_of(racer) for racer in racers] == [expected_output()] * 2
    for number, entry in enumerate(tmp_path.glob("*.bin")):
        data = bytearray(entry.read_bytes())
        data[len(data) // 4 : len(data) // 3] = bytes(len(data) // 3 - len(data) // 4)
        entry.write_bytes(data if number % 3 else data[:10])
    assert output_of(in_new_process(SIMULATE, tmp_path)) == expected_output()
    written = {entry.name: entry.stat().st_mtime_ns for entry in tmp_path.iterdir()}
    changed = SIMULATE.replace('em.load("sir")', 'em.load("sir").with_values(beta="1 / 7")')
    assert output_of(in_new_process(changed, tmp_path)) != expected_output()
    assert {entry.name: entry.stat().st_mtime_ns for entry in tmp_path.iterdir()} == written


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert output_of(in_new_process(SIMULATE, tmp_path / "file" / "cache")) == expected_output()
