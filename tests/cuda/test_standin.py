"""The stand-in is as strict as CuPy, and claims nothing that CuPy lacks."""

import numpy as np
import pytest

from simgpu.checker import SimulationError
from tests.cuda.standin import arrays, machine
from tests.processes import run_python, run_script


def test_every_name_and_signature_is_real():
    assert run_python("-m", "tests.cuda.real_signatures").stdout.strip() == ""


def test_invented_names_and_parameters_are_noticed():
    source = """
        from tests.cuda.real_signatures import differences
        invented = {"erode": len, "zeros": lambda shape, device=None: 0, "sum": lambda a, axis=0: 0}
        print(*differences({"cupy": invented}), sep="\\n")
    """
    assert len(run_script(source).splitlines()) == 3


def test_nothing_crosses_between_host_and_device_unasked():
    array = arrays.upload([1, 2])
    for mix in (np.asarray, lambda a: a + np.ones(2), lambda a: np.ones(2) + a):
        with pytest.raises(TypeError):
            mix(array)


@pytest.mark.parametrize("read", [bool, int, float, arrays.ndarray.item, arrays.ndarray.get])
def test_reading_a_value_counts_as_a_synchronisation(simulated, read):
    value = (arrays.upload([3, 4]) + 1)[0]
    assert simulated.counts["synchronisations"] == 0
    assert read(value)
    assert simulated.counts["synchronisations"] == 1


def test_memory_of_another_device_is_refused():
    with machine.Device(1):
        array = arrays.upload([1])
    with pytest.raises(SimulationError, match="device 1 is used on device 0"):
        array + 1


def test_streams_must_be_ordered():
    with machine.Stream(non_blocking=True) as stream:
        array = arrays.upload([1])
    with pytest.raises(SimulationError, match="another stream"):
        array + 1
    machine.get_current_stream().wait_event(stream.record())
    assert (array + 1).item() == 2


def test_host_buffers_belong_to_a_transfer_until_it_is_waited_for():
    array, host = arrays.upload([7]), np.zeros(1, int)
    array.get(out=host, blocking=False)
    assert host[0] != 7
    machine.get_current_stream().synchronize()
    assert host[0] == 7
    array.set(host)
    host[0] = 8
    with pytest.raises(SimulationError, match="changed before its upload"):
        machine.get_current_stream().synchronize()


def test_freed_memory_is_reused_while_another_stream_reads_it():
    own, other = machine.Stream(), machine.Stream()
    with own:
        array = arrays.upload([1])
        other.wait_event(own.record())
        with other:
            array + 1
        del array
        with pytest.raises(SimulationError, match="another stream"):
            arrays.upload([2])


def test_a_capture_neither_waits_nor_uploads():
    with machine.Stream() as stream:
        array, old = arrays.upload([1]), stream.record()
        stream.begin_capture()
        for action in (array.get, lambda: stream.wait_event(old), lambda: arrays.upload([2])):
            with pytest.raises(SimulationError, match="being captured"):
                action()
