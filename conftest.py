"""The choice of CuPy for this run, and the names that examples in docstrings and docs may use."""

import numpy as np
import pytest

import gpumorph
from tests.cuda import hardware, standin


def pytest_addoption(parser):
    parser.addoption("--require-gpu", action="store_true", help="fail if CuPy finds no GPU")


def pytest_configure(config):
    obstacle = hardware.obstacle()
    if obstacle and config.getoption("--require-gpu"):
        raise pytest.UsageError(f"--require-gpu: {obstacle}")
    if obstacle:
        standin.install()


def pytest_report_header():
    return f"CUDA: {'the simulator' if standin.is_installed() else 'real CuPy on a GPU'}"


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(np=np, gm=gpumorph, fuzzy=gpumorph.fuzzy)
